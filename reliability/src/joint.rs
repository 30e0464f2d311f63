//! The joint distribution of the variables, as a map from independent standard normals.

use nalgebra::{DMatrix, DVector};

use crate::distribution::Marginal;
use crate::nataf::Expansion;

/// A point in standard space, where the variables are independent standard normals.
pub type Standard = DVector<f64>;

/// A point in the variables' own units.
#[derive(Clone, Debug, PartialEq)]
pub struct Physical(pub Vec<f64>);

/// The Pearson correlation of two variables, given by their positions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Correlation {
    /// The two variables.
    pub between: [usize; 2],
    /// The correlation.
    pub value: f64,
}

/// Correlations that the Nataf model cannot give.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum CorrelationError {
    /// A correlated variable has no finite variance.
    #[error("variable {0} has no finite variance")]
    NoVariance(usize),
    /// The two marginals cannot have this correlation.
    #[error("the correlation is outside {range:?}")]
    Unattainable {
        /// The correlation asked for.
        correlation: Correlation,
        /// What the marginals allow.
        range: (f64, f64),
    },
    /// The correlations among these variables contradict each other. None can be left out.
    #[error("the correlations of variables {0:?} are not positive definite")]
    NotPositiveDefinite(Vec<usize>),
}

/// Marginals joined by a Gaussian copula: the Nataf model (Liu and Der Kiureghian 1989, 2.4).
#[derive(Clone, Debug)]
pub struct Joint {
    marginals: Vec<Marginal>,
    /// The variables that have a correlation, in order, and the lower Cholesky factor of their
    /// normals' correlation matrix. The others need no matrix, however many they are.
    correlated: Vec<usize>,
    factor: DMatrix<f64>,
    pearson: Vec<Correlation>,
    normal: Vec<Correlation>,
}

impl Joint {
    /// Joins `marginals`. Each pair appears in `correlations` at most once.
    pub fn new(
        marginals: Vec<Marginal>,
        correlations: &[Correlation],
    ) -> Result<Self, CorrelationError> {
        let pearson: Vec<_> = correlations.iter().filter(|c| c.value != 0.0).copied().collect();
        let mut correlated: Vec<usize> = pearson.iter().flat_map(|c| c.between).collect();
        correlated.sort_unstable();
        correlated.dedup();
        let expansions = correlated
            .iter()
            .map(|&i| Expansion::of(&marginals[i]).ok_or(CorrelationError::NoVariance(i)))
            .collect::<Result<Vec<_>, _>>()?;

        let mut matrix = DMatrix::identity(correlated.len(), correlated.len());
        let mut normal = Vec::new();
        for &correlation in &pearson {
            let [i, j] = correlation.between.map(|v| correlated.partition_point(|&c| c < v));
            let value = expansions[i]
                .normal_correlation(&expansions[j], correlation.value)
                .map_err(|range| CorrelationError::Unattainable { correlation, range })?;
            (matrix[(i, j)], matrix[(j, i)]) = (value, value);
            normal.push(Correlation { value, ..correlation });
        }
        let factor = cholesky(matrix.clone()).ok_or_else(|| {
            let culprits = contradictory(&matrix).into_iter().map(|i| correlated[i]);
            CorrelationError::NotPositiveDefinite(culprits.collect())
        })?;
        Ok(Self { marginals, correlated, factor, pearson, normal })
    }

    /// `dimension` independent standard normals.
    pub fn standard(dimension: usize) -> Self {
        Self {
            marginals: vec![Marginal::standard(); dimension],
            correlated: Vec::new(),
            factor: DMatrix::zeros(0, 0),
            pearson: Vec::new(),
            normal: Vec::new(),
        }
    }

    /// The number of variables.
    pub fn dimension(&self) -> usize {
        self.marginals.len()
    }

    /// Mean and standard deviation of each variable.
    pub fn moments(&self) -> Vec<(f64, f64)> {
        self.marginals.iter().map(Marginal::moments).collect()
    }

    /// Each variable's own quantile at Φ(u), whatever the correlations.
    pub fn marginal_values(&self, u: f64) -> Vec<f64> {
        self.marginals.iter().map(|marginal| marginal.to_physical(u)).collect()
    }

    /// The correlations that are not zero, of the physical variables.
    pub fn correlations(&self) -> &[Correlation] {
        &self.pearson
    }

    /// The same pairs' correlations in the Gaussian copula.
    pub fn normal_correlations(&self) -> &[Correlation] {
        &self.normal
    }

    /// Maps one point to physical space.
    pub fn to_physical(&self, u: &Standard) -> Physical {
        let mut x = u.as_slice().to_vec();
        self.map_to_physical(&mut x, 1);
        Physical(x)
    }

    /// Maps `count` points in place. They are stored variable after variable.
    pub fn map_to_physical(&self, columns: &mut [f64], count: usize) {
        // From the last variable back, so that the earlier ones are still independent.
        for (row, &variable) in self.correlated.iter().enumerate().rev() {
            let (earlier, rest) = columns.split_at_mut(variable * count);
            let own = &mut rest[..count];
            own.iter_mut().for_each(|z| *z *= self.factor[(row, row)]);
            for (column, &other) in self.correlated[..row].iter().enumerate() {
                let weight = self.factor[(row, column)];
                own.iter_mut().zip(&earlier[other * count..]).for_each(|(z, u)| *z += weight * u);
            }
        }
        for (marginal, column) in self.marginals.iter().zip(columns.chunks_mut(count.max(1))) {
            marginal.map_to_physical(column);
        }
    }

    /// Maps one point to standard space.
    pub fn to_standard(&self, x: &Physical) -> Standard {
        let normals = self.marginals.iter().zip(&x.0).map(|(marginal, &x)| marginal.to_standard(x));
        let normals = DVector::from_iterator(self.dimension(), normals);
        self.solve(normals, |part| self.factor.solve_lower_triangular_mut(part))
    }

    /// The importance factors γ² for the unit normal `alpha` (Liu and Der Kiureghian, eq. 2.26).
    /// They sum to 1, and unlike α² do not depend on the order of correlated variables.
    pub fn importance(&self, alpha: &Standard) -> Vec<f64> {
        let gamma =
            self.solve(alpha.clone(), |part| self.factor.tr_solve_lower_triangular_mut(part));
        gamma.iter().map(|g| g * g / gamma.norm_squared()).collect()
    }

    /// Applies `solver` to the entries of the correlated variables.
    fn solve(
        &self,
        mut all: DVector<f64>,
        solver: impl Fn(&mut DVector<f64>) -> bool,
    ) -> DVector<f64> {
        let mut part = all.select_rows(&self.correlated);
        solver(&mut part);
        self.correlated.iter().zip(&part).for_each(|(&i, &value)| all[i] = value);
        all
    }
}

fn cholesky(matrix: DMatrix<f64>) -> Option<DMatrix<f64>> {
    /// A pivot below this is a correlation of ±1 hidden by rounding.
    const LEAST_PIVOT: f64 = 1e-6;
    let factor = matrix.cholesky()?.unpack();
    factor.diagonal().iter().all(|&pivot| pivot > LEAST_PIVOT).then_some(factor)
}

/// Rows of an indefinite matrix that are indefinite among themselves, with none to spare.
fn contradictory(matrix: &DMatrix<f64>) -> Vec<usize> {
    let fails = |rows: &[usize]| cholesky(matrix.select_rows(rows).select_columns(rows)).is_none();
    let mut rows: Vec<usize> = (0..matrix.nrows()).collect();
    rows.truncate(rows.partition_point(|&last| !fails(&rows[..=last])) + 1);
    for position in (0..rows.len()).rev() {
        let row = rows.remove(position);
        if !fails(&rows) {
            rows.insert(position, row);
        }
    }
    rows
}
