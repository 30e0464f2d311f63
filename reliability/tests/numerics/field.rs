//! A field's basis against its correlation function and known eigenvalues.

use betapoint_reliability::field::{Basis, Kernel, Reduction};

use crate::near;

fn grid(count: usize, columns: usize, spacing: f64) -> Vec<[f64; 3]> {
    (0..count)
        .map(|rank| [(rank % columns) as f64 * spacing, (rank / columns) as f64 * spacing, 0.0])
        .collect()
}

#[test]
fn an_unreduced_field_has_its_correlation_even_if_that_is_singular() {
    for (kernel, power, count) in [
        (Kernel::Exponential, 1, 300),
        (Kernel::SquaredExponential, 2, 400),
        (Kernel::Exponential, 1, 1500),
    ] {
        let mut points = grid(count, 20, 0.1);
        points.push(points[3]);
        let basis = Basis::new(&points, kernel, Reduction::Variance(1.0));
        assert!(basis.modes() <= count);
        for own in [0, 137, count] {
            let unit: Vec<f64> = (0..=count).map(|point| f64::from(point == own)).collect();
            for (found, point) in basis.field(&basis.by_modes(&unit)).iter().zip(&points) {
                let distance = (point[0] - points[own][0]).hypot(point[1] - points[own][1]);
                assert!(
                    (found - (-distance.powi(power)).exp()).abs() < 1e-5,
                    "{kernel:?}: {found} at {distance}"
                );
            }
        }
    }
}

#[test]
fn the_modes_are_karhunen_loeves() {
    // For exp(-|x|) on a length of 2, λ = 2 / (1 + ω²), where ω tan ω = 1 or tan ω = -ω.
    let shares = [0.860_334f64, 2.028_758, 3.425_618].map(|omega| 1.0 / (1.0 + omega * omega));
    for count in [200, 1600] {
        let basis = Basis::new(
            &grid(count, count, 2.0 / count as f64),
            Kernel::Exponential,
            Reduction::Variance(0.8),
        );
        assert_eq!(basis.modes(), 3);
        near(basis.share(), shares.iter().sum(), 1e-3);
    }
}
