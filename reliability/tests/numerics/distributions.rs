use betapoint_reliability::distribution::{Kind, Marginal};
use betapoint_reliability::{Correlation, CorrelationError, Joint, Standard};
use proptest::prelude::*;

use crate::near;

type Parameters = &'static [(&'static str, f64)];

/// Quantiles at u = -9, 0.5 and 9, by bisection in 60-digit arithmetic (mpmath).
#[rustfmt::skip]
const QUANTILES: [(Kind, Parameters, [f64; 3]); 14] = [
    (Kind::Normal, &[("mean", 2.0), ("std", 3.0)], [-2.5000000000e+01, 3.5000000000e+00, 2.9000000000e+01]),
    (Kind::Lognormal, &[("mu_ln", 1.0), ("sigma_ln", 0.5)], [3.0197383422e-02, 3.4903429575e+00, 2.4469193226e+02]),
    (Kind::Uniform, &[("lower", 0.0), ("upper", 2.0)], [2.2571768119e-19, 1.3829249225e+00, 2.0000000000e+00]),
    (Kind::Exponential, &[("rate", 2.0)], [5.6429420298e-20, 5.8795588080e-01, 2.1814074557e+01]),
    (Kind::Rayleigh, &[("scale", 2.0)], [9.5019509826e-10, 3.0671312480e+00, 1.8682215953e+01]),
    (Kind::Gamma, &[("shape", 0.5), ("scale", 2.0)], [2.0007418012e-38, 1.0369257578e+00, 8.2369910858e+01]),
    (Kind::Gamma, &[("shape", 100.0), ("rate", 1.0)], [3.4552296002e+01, 1.0474079449e+02, 2.1828654454e+02]),
    (Kind::Beta, &[("alpha", 0.5), ("beta", 0.5)], [3.1427578722e-38, 7.8293870930e-01, 1.0000000000e+00]),
    (Kind::Beta, &[("alpha", 2.0), ("beta", 30.0)], [1.5579062364e-11, 7.5676377369e-02, 7.9010954205e-01]),
    (Kind::Gumbel, &[("location", 1.0), ("scale", 2.0)], [-6.5514051278e+00, 2.9942077230e+00, 8.8256298227e+01]),
    (Kind::GumbelMin, &[("location", 1.0), ("scale", 2.0)], [-8.6256298227e+01, 1.3240876280e+00, 8.5514051278e+00]),
    (Kind::Frechet, &[("shape", 3.0), ("scale", 2.0)], [5.6812129204e-01, 2.7885315592e+00, 4.1385810755e+06]),
    (Kind::Weibull, &[("shape", 1.5), ("scale", 2.0)], [4.6707546189e-13, 2.2281605729e+00, 2.4786080443e+01]),
    (Kind::Normal, &[("mean", 2.5), ("std", 0.5), ("lower", 0.0)], [3.7955649040e-14, 2.7500001256e+00, 7.0000000157e+00]),
];

fn marginal(kind: Kind, parameters: &[(&str, f64)]) -> Marginal {
    kind.with(|key| parameters.iter().find(|(name, _)| *name == key).map(|(_, value)| *value))
        .unwrap()
}

fn pair(marginals: [Marginal; 2], value: f64) -> Result<Joint, CorrelationError> {
    Joint::new(marginals.into(), &[Correlation { between: [0, 1], value }])
}

#[test]
fn quantiles_are_accurate_in_both_tails() {
    for (kind, parameters, quantiles) in QUANTILES {
        for (u, x) in [-9.0, 0.5, 9.0].into_iter().zip(quantiles) {
            near(marginal(kind, parameters).to_physical(u), x, 1e-7);
        }
    }
}

#[test]
fn every_kind_has_the_moments_asked_for() {
    for (_, kind) in Kind::NAMED.into_iter().filter(|(_, kind)| *kind != Kind::Constant) {
        let marginal = marginal(kind, &[("mean", 0.4), ("cov", 0.25)]);
        let nodes = (-1200..=1200).map(|k| f64::from(k) / 100.0);
        let expect = |f: fn(f64) -> f64| -> f64 {
            nodes
                .clone()
                .map(|u| f(marginal.to_physical(u)) * betapoint_reliability::normal::pdf(u) / 100.0)
                .sum()
        };
        near(expect(|x| x), 0.4, 1e-8);
        near(expect(|x| (x - 0.4).powi(2)).sqrt(), 0.1, 1e-6);
    }
}

#[test]
fn nataf_matches_closed_forms() {
    let lognormal = || marginal(Kind::Lognormal, &[("mean", 1.0), ("cov", 1.0)]);
    let uniform = || marginal(Kind::Uniform, &[("lower", 0.0), ("upper", 1.0)]);
    let normal = |joint: Result<Joint, _>| joint.unwrap().normal_correlations()[0].value;
    near(normal(pair([lognormal(), lognormal()], 0.5)), 0.584963, 1e-6);
    near(
        normal(pair([uniform(), uniform()], -0.6)),
        2.0 * (-0.1 * std::f64::consts::PI).sin(),
        1e-6,
    );
    let Err(CorrelationError::Unattainable { range, .. }) = pair([lognormal(), lognormal()], -0.6)
    else {
        panic!("two such lognormals cannot go below -0.5");
    };
    near(range.0, -0.5, 1e-6);
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn the_transform_inverts(i in 0..14usize, j in 0..14usize, value in -0.3..0.5, u in [-3.0..3.0, -3.0..3.0f64]) {
        let joint = pair([i, j].map(|k| marginal(QUANTILES[k].0, QUANTILES[k].1)), value).unwrap();
        let u = Standard::from_column_slice(&u);
        prop_assert!((joint.to_standard(&joint.to_physical(&u)) - &u).norm() < 1e-6);
    }

    #[test]
    fn truncation_keeps_order_and_bounds(lower in -30.0..30.0, width in 0.01..5.0, u in -9.0..9.0) {
        let cut = marginal(Kind::Normal, &[("mean", 0.0), ("std", 1.0), ("lower", lower), ("upper", lower + width)]);
        let (x, next) = (cut.to_physical(u), cut.to_physical(u + 0.5));
        prop_assert!(lower <= x && x <= next && next <= lower + width);
    }
}
