//! Every distribution that has a name and parameters.

use super::given::{Given, fault};
use super::{Family, Kind, Marginal, ParameterError, fractile};
use crate::roots;

/// A named distribution.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the variants are their own names")]
#[non_exhaustive]
pub enum Distribution {
    /// One of those that [`Kind`] lists.
    Basic(Kind),
    Triangular,
    Student,
    /// The generalised extreme value distribution.
    Gev,
    Pareto,
    LogUniform,
}

impl Distribution {
    /// All of them.
    pub fn all() -> impl Iterator<Item = Self> {
        let basic = Kind::NAMED.into_iter().map(|(_, kind)| Self::Basic(kind));
        basic.chain([Self::Triangular, Self::Student, Self::Gev, Self::Pareto, Self::LogUniform])
    }

    /// The name in a study file.
    pub fn name(self) -> &'static str {
        match self {
            Self::Basic(kind) => kind.name(),
            Self::Triangular => "triangular",
            Self::Student => "student",
            Self::Gev => "gev",
            Self::Pareto => "pareto",
            Self::LogUniform => "loguniform",
        }
    }

    /// The parameters that stand in place of the moments.
    pub(super) fn own(self) -> &'static [&'static str] {
        match self {
            Self::Basic(kind) => kind.own(),
            Self::Triangular => &["lower", "mode", "upper"],
            Self::Student | Self::Gev => &["location", "scale"],
            Self::Pareto => &["scale", "shape"],
            Self::LogUniform => &["lower", "upper"],
        }
    }

    /// The parameters that a mean and a std do not fix.
    pub fn beside_moments(self) -> &'static [&'static str] {
        match self {
            Self::Basic(Kind::Uniform | Kind::Constant) | Self::Triangular | Self::LogUniform => {
                &[]
            }
            Self::Basic(
                Kind::Normal
                | Kind::Exponential
                | Kind::Rayleigh
                | Kind::Beta
                | Kind::Gumbel
                | Kind::GumbelMin,
            )
            | Self::Pareto => &["lower", "upper"],
            Self::Basic(Kind::Lognormal | Kind::Gamma | Kind::Frechet | Kind::Weibull) => {
                &["shift", "lower", "upper"]
            }
            Self::Student => &["dof", "lower", "upper"],
            Self::Gev => &["shape", "lower", "upper"],
        }
    }

    /// Whether `lower` and `upper` cut a parent distribution off, and are not parameters of its own.
    pub fn bounds_truncate(self) -> bool {
        self != Self::Basic(Kind::Beta) && !self.own().contains(&"lower")
    }

    /// Every parameter that it takes.
    pub fn keys(self) -> Vec<&'static str> {
        let own = match self {
            Self::Basic(Kind::Constant) => return Kind::Constant.keys(),
            Self::Basic(kind) => kind.keys(),
            Self::Triangular | Self::Student | Self::Gev | Self::Pareto | Self::LogUniform => {
                [self.own(), &["mean", "std", "cov"], self.beside_moments()].concat()
            }
        };
        [&own[..], &fractile::KEYS].concat()
    }

    /// The ways to define it, for an error message.
    pub fn usage(self) -> String {
        let besides = match self {
            Self::Basic(kind) => return kind.usage(),
            Self::Student => "`dof`, and ",
            Self::Gev => "`shape`, and ",
            Self::Triangular | Self::Pareto | Self::LogUniform => "",
        };
        format!(
            "give {besides}either `mean` with `std` or `cov`, or `{}`",
            self.own().join("` and `")
        )
    }

    /// The distribution with the parameters that `value` gives by name. A `median`, or a
    /// `characteristic` value with its `fractile`, can stand for one of them.
    pub fn with(self, value: impl Fn(&str) -> Option<f64>) -> Result<Marginal, ParameterError> {
        match fractile::solve(self, &Given(&value))? {
            Some((solved, found)) => {
                self.plain(&|key| if key == solved { Some(found) } else { value(key) })
            }
            None => self.plain(&value),
        }
    }

    /// The same with no quantile among the parameters.
    pub(super) fn plain(
        self,
        value: &dyn Fn(&str) -> Option<f64>,
    ) -> Result<Marginal, ParameterError> {
        let given = Given(value);
        let moment = ["mean", "std", "cov"].into_iter().find(|key| given.has(key));
        let own = self.own().iter().find(|key| given.has(key));
        let parent = match (self, moment.zip(own)) {
            (Self::Basic(kind), _) => return kind.with(value),
            (_, Some((moment, own))) => {
                return fault(own, format!("`{own}` cannot be mixed with `{moment}`"));
            }
            (Self::Triangular, None) if moment.is_some() => {
                matched(Family::Triangular { mode: 0.5 }, &given)?
            }
            (Self::Triangular, None) => triangular(&given)?,
            (Self::Student, None) => {
                placed(Family::Student { dof: given.positive("dof")? }, moment.is_some(), &given)?
            }
            (Self::Gev, None) => {
                let shape = given.number("shape")?;
                placed(
                    if shape == 0.0 { Family::Gumbel } else { Family::Gev { shape } },
                    moment.is_some(),
                    &given,
                )?
            }
            (Self::Pareto, None) if moment.is_some() => with_cov(&given, |cov| {
                Some(Family::Pareto { shape: 1.0 + cov.recip().hypot(1.0) })
            })?,
            (Self::Pareto, None) => Marginal::located(
                Family::Pareto { shape: given.positive("shape")? },
                0.0,
                given.scale()?,
            ),
            (Self::LogUniform, None) if moment.is_some() => with_cov(&given, |cov| {
                let gap = |span: f64| 0.5 * span / (0.5 * span).tanh() - 1.0 - cov * cov;
                Some(Family::LogUniform { span: roots::between(gap, 1e-4, 600.0, 1e-14)? })
            })?,
            (Self::LogUniform, None) => {
                let (lower, upper) =
                    given.bounds(given.positive("lower")?, given.number("upper")?)?;
                Marginal::located(Family::LogUniform { span: upper.ln() - lower.ln() }, 0.0, lower)
            }
        };
        given.finish(parent, self.bounds_truncate())
    }
}

fn triangular(given: &Given) -> Result<Marginal, ParameterError> {
    let (lower, upper) = given.bounds(given.number("lower")?, given.number("upper")?)?;
    let mode = given.number("mode")?;
    if !(lower..=upper).contains(&mode) {
        return fault(
            "mode",
            format!("the `mode` must lie between `lower` {lower} and `upper` {upper}"),
        );
    }
    Ok(Marginal::located(
        Family::Triangular { mode: (mode - lower) / (upper - lower) },
        lower,
        upper - lower,
    ))
}

/// `family` at a location and a scale, which are given or follow from the moments.
fn placed(family: Family, by_moments: bool, given: &Given) -> Result<Marginal, ParameterError> {
    if by_moments {
        return matched(family, given);
    }
    Ok(Marginal::located(family, given.number("location")?, given.scale()?))
}

fn matched(family: Family, given: &Given) -> Result<Marginal, ParameterError> {
    let mean = given.number("mean")?;
    let ((spread, std), (unit_mean, unit_std)) = (given.std(mean)?, family.moments());
    if unit_std.is_infinite() {
        return fault(spread, "with so heavy a tail it has no finite std".into());
    }
    Ok(Marginal::located(family, mean - std / unit_std * unit_mean, std / unit_std))
}

/// The positive distribution that `family` makes of the CoV, scaled to the mean.
fn with_cov(
    given: &Given,
    family: impl Fn(f64) -> Option<Family>,
) -> Result<Marginal, ParameterError> {
    let mean = given.positive("mean")?;
    let (spread, std) = given.std(mean)?;
    match family(std / mean) {
        _ if std == 0.0 => Ok(Marginal::constant(mean)),
        Some(family) => {
            let scale = mean / family.moments().0;
            Ok(Marginal::located(family, 0.0, scale))
        }
        None => fault(spread, format!("it cannot have a CoV of {:e}", std / mean)),
    }
}
