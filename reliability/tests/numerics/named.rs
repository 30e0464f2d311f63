use betapoint_reliability::distribution::{Distribution, Kind, Marginal};
use betapoint_reliability::{Correlation, Joint, normal};

use crate::near;

type Parameters = &'static [(&'static str, f64)];

/// Quantiles at u = -7, 0.5 and 7, the mean and the std, from SciPy 1.17.
#[rustfmt::skip]
const FIGURES: [(Distribution, Parameters, [f64; 3], [f64; 2]); 8] = [
    (Distribution::Triangular, &[("lower", 0.0), ("mode", 1.0), ("upper", 4.0)], [2.2625760044e-06, 2.0758247313, 3.999996081], [1.6666666667, 0.8498365856]),
    (Distribution::Student, &[("dof", 4.0), ("location", 1.0), ("scale", 2.0)], [-2473.7039182, 2.0824868621, 2475.7039182], [1.0, 2.8284271247]),
    (Distribution::Student, &[("dof", 1.5), ("location", 0.0), ("scale", 1.0)], [-44278759.95, 0.61805596103, 44278759.95], [0.0, f64::INFINITY]),
    (Distribution::Student, &[("dof", 200.0), ("location", 0.0), ("scale", 1.0)], [-7.4617555091, 0.5007822006, 7.4617555091], [0.0, 1.0050378153]),
    (Distribution::Gev, &[("location", 20.0), ("scale", 4.0), ("shape", 0.15)], [9.5642656914, 24.302123398, 1614.7580084], [22.999566319, 6.5556228038]),
    (Distribution::Gev, &[("location", 20.0), ("scale", 4.0), ("shape", -0.3)], [-2.6572814692, 23.44717128, 33.329726861], [21.367057383, 3.9566921888]),
    (Distribution::Pareto, &[("scale", 2.0), ("shape", 2.5)], [2.0, 3.2011556499, 114332.96091], [3.3333333333, 2.98142397]),
    (Distribution::LogUniform, &[("lower", 0.01), ("upper", 100.0)], [0.01, 5.8324341624, 99.999999999], [10.856276311, 20.615755179]),
];

fn marginal(distribution: Distribution, parameters: &[(&str, f64)]) -> Marginal {
    distribution
        .with(|key| parameters.iter().find(|(name, _)| *name == key).map(|(_, value)| *value))
        .unwrap()
}

#[test]
fn the_families_have_scipys_figures_out_to_the_tails() {
    for (distribution, parameters, quantiles, moments) in FIGURES {
        let marginal = marginal(distribution, parameters);
        for (u, x) in [-7.0, 0.5, 7.0].into_iter().zip(quantiles) {
            near(marginal.to_physical(u), x, 1e-8);
            near(marginal.to_standard(marginal.to_physical(u)), u, 1e-4);
        }
        let own: [f64; 2] = marginal.moments().into();
        assert!(
            own.iter().zip(moments).all(|(a, b)| *a == b || (a - b).abs() < 1e-8),
            "{distribution:?}: {own:?}"
        );
    }
}

#[test]
fn each_family_takes_moments_a_median_or_a_characteristic_value() {
    for distribution in
        Distribution::all().filter(|own| *own != Distribution::Basic(Kind::Constant))
    {
        let shape: Parameters = if distribution == Distribution::Gev {
            &[("shape", 0.1), ("cov", 0.2)]
        } else {
            &[("dof", 5.0), ("cov", 0.2)]
        };
        let with = |more: &[(&'static str, f64)]| marginal(distribution, &[shape, more].concat());
        near(with(&[("mean", 0.4)]).moments().1, 0.08, 1e-7);
        near(with(&[("median", 0.4)]).to_physical(0.0), 0.4, 1e-10);
        for fractile in [0.05, 0.98] {
            let found = with(&[("characteristic", 0.4), ("fractile", fractile)]);
            near(found.tails(0.4).below, fractile, 1e-9);
            near(found.moments().1 / found.moments().0, 0.2, 1e-7);
        }
    }
    let lognormal = Distribution::Basic(Kind::Lognormal);
    near(
        marginal(lognormal, &[("median", 2.0), ("sigma_ln", 0.4)]).to_physical(1.0),
        2.0 * 0.4f64.exp(),
        1e-14,
    );
    let others: [(Kind, Parameters); 4] = [
        (Kind::Lognormal, &[("mean", 300.0)]),
        (Kind::Normal, &[("std", 20.0)]),
        (Kind::Weibull, &[("shape", 9.0)]),
        (Kind::Gumbel, &[("scale", 30.0)]),
    ];
    for (kind, other) in others {
        let parameters = [other, &[("characteristic", 355.0), ("fractile", 0.95)]].concat();
        near(marginal(Distribution::Basic(kind), &parameters).tails(355.0).below, 0.95, 1e-9);
    }
}

#[test]
fn fits_are_scipys() {
    let data = [0.412, 0.388, 0.455, 0.371, 0.430, 0.399, 0.467, 0.421, 0.352, 0.441, 0.405, 0.396];
    // The quantiles at 0.001 and 0.999, and Kolmogorov's distance.
    for (kind, truth) in [
        (Kind::Normal, [0.311892, 0.510941, 0.07896]),
        (Kind::Lognormal, [0.321516, 0.523212, 0.07796]),
        (Kind::Weibull, [0.260946, 0.489115, 0.12240]),
        (Kind::Frechet, [0.339230, 0.673280, 0.14097]),
        (Kind::Gumbel, [0.336259, 0.606384, 0.12612]),
        (Kind::GumbelMin, [0.220058, 0.485520, 0.13371]),
        (Kind::Gamma, [0.318729, 0.518563, 0.07485]),
        (Kind::Beta, [0.314769, 0.512367, 0.07747]),
        (Kind::Rayleigh, [0.013053, 1.084618, 0.51691]),
        (Kind::Exponential, [0.0004116, 2.841966, 0.57496]),
    ] {
        let distribution = Distribution::Basic(kind);
        let fitted = marginal(distribution, &distribution.fit(&data, 0.0, [0.0, 1.0]).unwrap());
        let [low, high] = [0.001, 0.999].map(|share| fitted.to_physical(normal::quantile(share)));
        [low, high, fitted.distance_from(&data)]
            .into_iter()
            .zip(truth)
            .for_each(|(own, truth)| near(own, truth, 1e-3));
    }
}

#[test]
fn a_discrete_variable_has_its_values_however_rare() {
    let load = Marginal::discrete(&[(9.0, 1e-12), (4.0, 0.75), (6.0, 0.25), (5.0, 0.0)]).unwrap();
    let edge = -normal::quantile(1e-12);
    assert_eq!(
        [-9.0, 0.67, 0.68, edge - 1e-3, edge + 1e-3].map(|u| load.to_physical(u)),
        [4.0, 4.0, 6.0, 6.0, 9.0]
    );
    near(load.moments().0, 4.5, 1e-10);
    near(load.moments().1, 0.75f64.sqrt(), 1e-10);
    assert!([4.0, 6.0, 9.0].iter().all(|&x| load.to_physical(load.to_standard(x)) == x));
    // With a normal variable, a coin's correlation is √(2/π) of that in the copula.
    let coin = Marginal::discrete(&[(0.0, 1.0), (1.0, 1.0)]).unwrap();
    let joint = Joint::new(
        vec![coin, Marginal::standard()],
        &[Correlation { between: [0, 1], value: 0.5 }],
    )
    .unwrap();
    near(joint.normal_correlations()[0].value, 0.5 * std::f64::consts::FRAC_PI_2.sqrt(), 1e-4);
}

#[test]
fn an_empirical_variable_goes_through_its_data() {
    let own = Marginal::empirical(&[3.0, 1.0, 10.0, 2.0]).unwrap();
    near(own.to_physical(normal::quantile(0.625)), 3.0, 1e-12);
    assert_eq!((own.support(), own.to_physical(0.0)), ([1.0, 10.0], 2.5));
}
