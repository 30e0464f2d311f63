//! From the parameters that a user names to a [`Marginal`].

use std::f64::consts::SQRT_2;

use super::given::{Given, fault};
use super::{Family, Marginal};
use crate::roots;

/// A named distribution.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the variants are their own names")]
pub enum Kind {
    Normal,
    Lognormal,
    Uniform,
    Exponential,
    Rayleigh,
    Gamma,
    Beta,
    Gumbel,
    GumbelMin,
    Frechet,
    Weibull,
    Constant,
}

/// Parameters that do not define a distribution.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{problem}")]
pub struct ParameterError {
    /// The parameter at fault, if it is one alone.
    pub key: Option<&'static str>,
    /// What is wrong.
    pub problem: String,
}

impl Kind {
    /// Every kind, with its name in a study file.
    pub const NAMED: [(&'static str, Self); 12] = [
        ("normal", Self::Normal),
        ("lognormal", Self::Lognormal),
        ("uniform", Self::Uniform),
        ("exponential", Self::Exponential),
        ("rayleigh", Self::Rayleigh),
        ("gamma", Self::Gamma),
        ("beta", Self::Beta),
        ("gumbel", Self::Gumbel),
        ("gumbel_min", Self::GumbelMin),
        ("frechet", Self::Frechet),
        ("weibull", Self::Weibull),
        ("constant", Self::Constant),
    ];

    /// The name in a study file.
    pub fn name(self) -> &'static str {
        Self::NAMED.iter().find(|(_, kind)| *kind == self).map_or("", |(name, _)| name)
    }

    /// The parameters that stand in place of the moments.
    pub(super) fn own(self) -> &'static [&'static str] {
        match self {
            Self::Normal => &[],
            Self::Lognormal => &["mu_ln", "sigma_ln"],
            Self::Uniform => &["lower", "upper"],
            Self::Exponential => &["rate", "scale"],
            Self::Rayleigh => &["scale"],
            Self::Gamma => &["shape", "scale", "rate"],
            Self::Beta => &["alpha", "beta"],
            Self::Gumbel | Self::GumbelMin => &["location", "scale"],
            Self::Frechet | Self::Weibull => &["shape", "scale"],
            Self::Constant => &["value"],
        }
    }

    /// Every parameter that this kind takes.
    pub fn keys(self) -> Vec<&'static str> {
        let common: &[&str] = match self {
            Self::Constant => &[],
            Self::Uniform => &["mean", "std", "cov"],
            Self::Normal | Self::Beta | Self::Gumbel | Self::GumbelMin => {
                &["mean", "std", "cov", "lower", "upper"]
            }
            Self::Lognormal
            | Self::Exponential
            | Self::Rayleigh
            | Self::Gamma
            | Self::Frechet
            | Self::Weibull => &["mean", "std", "cov", "shift", "lower", "upper"],
        };
        [self.own(), common].concat()
    }

    /// The ways to define this kind, for an error message.
    pub fn usage(self) -> String {
        let own = match self {
            Self::Constant => return "give `value`".into(),
            Self::Normal => return "give `mean` with `std` or `cov`".into(),
            Self::Exponential => "`rate`, `scale` or `mean` alone".into(),
            Self::Rayleigh => "`scale` or `mean` alone".into(),
            Self::Gamma => "`shape` with `scale` or `rate`".into(),
            Self::Lognormal
            | Self::Uniform
            | Self::Beta
            | Self::Gumbel
            | Self::GumbelMin
            | Self::Frechet
            | Self::Weibull => format!("`{}`", self.own().join("` and `")),
        };
        format!("give either `mean` with `std` or `cov`, or {own}")
    }

    /// The distribution with the parameters that `value` gives by name.
    pub fn with(self, value: impl Fn(&str) -> Option<f64>) -> Result<Marginal, ParameterError> {
        let given = Given(&value);
        let by_moments = ["mean", "std", "cov"].into_iter().find(|key| given.has(key));
        let parent = match (by_moments, self.own().iter().find(|key| given.has(key))) {
            (Some(moment), Some(own)) => {
                return fault(own, format!("`{own}` cannot be mixed with `{moment}`"));
            }
            (None, _) if self != Self::Normal => self.by_own_parameters(&given)?,
            _ => self.by_moments(&given)?,
        };
        given.finish(parent, !matches!(self, Self::Uniform | Self::Beta))
    }

    fn by_own_parameters(self, given: &Given) -> Result<Marginal, ParameterError> {
        let shift = given.optional("shift")?.unwrap_or(0.0);
        let shape = || given.positive("shape");
        let (family, location, scale) = match self {
            Self::Normal | Self::Constant => return Ok(Marginal::constant(given.number("value")?)),
            Self::Lognormal => {
                let sigma = given.positive("sigma_ln")?;
                (Family::Lognormal { sigma }, shift, given.number("mu_ln")?.exp())
            }
            Self::Uniform => {
                let (lower, upper) =
                    given.bounds(given.number("lower")?, given.number("upper")?)?;
                (Family::Uniform, lower, upper - lower)
            }
            Self::Beta => {
                let (lower, upper) = given.bounds(0.0, 1.0)?;
                let (a, b) = (given.positive("alpha")?, given.positive("beta")?);
                (Family::Beta { a, b }, lower, upper - lower)
            }
            Self::Exponential => (Family::Weibull { shape: 1.0 }, shift, given.scale()?),
            Self::Rayleigh => (Family::Weibull { shape: 2.0 }, shift, SQRT_2 * given.scale()?),
            Self::Gamma => (Family::Gamma { shape: shape()? }, shift, given.scale()?),
            Self::Frechet => (Family::Frechet { shape: shape()? }, shift, given.scale()?),
            Self::Weibull => (Family::Weibull { shape: shape()? }, shift, given.scale()?),
            Self::Gumbel => (Family::Gumbel, given.number("location")?, given.scale()?),
            Self::GumbelMin => (Family::Gumbel, given.number("location")?, -given.scale()?),
        };
        Ok(Marginal::located(family, location, scale))
    }

    fn by_moments(self, given: &Given) -> Result<Marginal, ParameterError> {
        let mean = given.number("mean")?;
        let shift = given.optional("shift")?.unwrap_or(0.0);
        let shifted = |family: Family| {
            if mean == shift || (mean < shift && self != Self::Lognormal) {
                return fault("mean", format!("the mean must be above {shift}, where it starts"));
            }
            let scale = (mean - shift) / family.moments().0;
            Ok(Marginal::located(family, shift, scale))
        };
        let one_parameter = match self {
            Self::Exponential => Some(Family::Weibull { shape: 1.0 }),
            Self::Rayleigh => Some(Family::Weibull { shape: 2.0 }),
            Self::Normal
            | Self::Lognormal
            | Self::Uniform
            | Self::Gamma
            | Self::Beta
            | Self::Gumbel
            | Self::GumbelMin
            | Self::Frechet
            | Self::Weibull
            | Self::Constant => None,
        };
        if let Some(family) = one_parameter {
            if !given.has("std") && !given.has("cov") {
                return shifted(family);
            } else if given.has("shift") {
                return fault("shift", "the mean and the spread already fix the shift".into());
            }
        }
        let (spread, std) = given.std(mean)?;
        if std == 0.0 {
            return Ok(Marginal::constant(mean));
        }
        let matched = |family: Family, sign: f64| {
            let (unit_mean, unit_std) = family.moments();
            let scale = sign * std / unit_std;
            Ok(Marginal::located(family, mean - scale * unit_mean, scale))
        };
        let cov = std / (mean - shift).abs();
        let with_cov = |family: fn(f64) -> Family, least_shape: f64| {
            shifted(family(least_shape + 1.0))?;
            let gap = |t: f64| {
                let (mean, std) = family(least_shape + t.exp()).moments();
                (std / mean / cov).ln()
            };
            match roots::between(gap, if least_shape > 0.0 { -20.0 } else { -3.0 }, 13.0, 1e-14) {
                Some(t) => shifted(family(least_shape + t.exp())),
                None => fault(spread, format!("no {} has a CoV of {cov:e}", self.name())),
            }
        };
        match self {
            Self::Lognormal => shifted(Family::Lognormal { sigma: (cov * cov).ln_1p().sqrt() }),
            Self::Gamma => shifted(Family::Gamma { shape: cov.powi(-2) }),
            Self::Frechet => with_cov(|shape| Family::Frechet { shape }, 2.0),
            Self::Weibull => with_cov(|shape| Family::Weibull { shape }, 0.0),
            Self::Uniform => matched(Family::Uniform, 1.0),
            Self::Gumbel => matched(Family::Gumbel, 1.0),
            Self::GumbelMin => matched(Family::Gumbel, -1.0),
            Self::Beta => beta_by_moments(mean, (spread, std), given.bounds(0.0, 1.0)?),
            Self::Exponential => matched(Family::Weibull { shape: 1.0 }, 1.0),
            Self::Rayleigh => matched(Family::Weibull { shape: 2.0 }, 1.0),
            Self::Normal | Self::Constant => matched(Family::Normal, 1.0),
        }
    }
}

fn beta_by_moments(
    mean: f64,
    (spread, std): (&'static str, f64),
    (lower, upper): (f64, f64),
) -> Result<Marginal, ParameterError> {
    if mean <= lower || mean >= upper {
        return fault(
            "mean",
            format!("the mean must lie between `lower` {lower} and `upper` {upper}"),
        );
    }
    let most = ((mean - lower) * (upper - mean)).sqrt();
    if std >= most {
        return fault(spread, format!("with this mean and range, the std must be below {most:.4}"));
    }
    let (share, sum) = ((mean - lower) / (upper - lower), (most / std).powi(2) - 1.0);
    let family = Family::Beta { a: share * sum, b: (1.0 - share) * sum };
    Ok(Marginal::located(family, lower, upper - lower))
}
