//! The inverse of a Cholesky factor, by halves, so that nearly all the work is matrix products.

use nalgebra::DMatrix;

/// Up to this size, products are no quicker than substitution.
const SMALL: usize = 24;

/// L⁻¹, where L Lᵀ is `matrix`. `None` if that is not positive definite.
pub fn inverse_factor(matrix: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let size = matrix.nrows();
    if size <= SMALL {
        return matrix.cholesky()?.l().solve_lower_triangular(&DMatrix::identity(size, size));
    }
    let (top, rest) = (size / 2, size - size / 2);
    let first = inverse_factor(matrix.view((0, 0), (top, top)).into())?;
    let below = matrix.view((top, 0), (rest, top)) * first.transpose();
    let mut complement: DMatrix<f64> = matrix.view((top, top), (rest, rest)).into();
    complement.gemm(-1.0, &below, &below.transpose(), 1.0);
    let second = inverse_factor(complement)?;
    let mut inverse = DMatrix::zeros(size, size);
    inverse.view_mut((top, 0), (rest, top)).gemm(-1.0, &second, &(below * &first), 0.0);
    inverse.view_mut((0, 0), (top, top)).copy_from(&first);
    inverse.view_mut((top, top), (rest, rest)).copy_from(&second);
    Some(inverse)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::batch;
    use crate::random::Seed;

    #[test]
    fn it_whitens_its_matrix_and_refuses_an_indefinite_one() {
        let root = batch::normals(101, 120, &mut Seed(1).stream());
        let mut matrix = &root * root.transpose();
        let inverse = inverse_factor(matrix.clone()).unwrap();
        assert!((&inverse * &matrix * inverse.transpose()).is_identity(1e-9));
        matrix[(90, 90)] = -1.0;
        assert!(inverse_factor(matrix).is_none());
    }
}
