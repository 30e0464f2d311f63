//! A distribution that is fixed by one of its quantiles: a median, or a characteristic value.

use super::given::{Given, fault};
use super::{Distribution, Kind, ParameterError};
use crate::{normal, roots};

pub const KEYS: [&str; 3] = ["median", "characteristic", "fractile"];

/// The parameter that `given` leaves open, and its value, if a quantile stands in for it. As the
/// moments are, the quantile is of the distribution before any truncation.
pub fn solve(
    distribution: Distribution,
    given: &Given,
) -> Result<Option<(&'static str, f64)>, ParameterError> {
    let fractile = given.optional("fractile")?;
    if let Some(fractile) = fractile.filter(|share| *share <= 0.0 || *share >= 1.0) {
        return fault(
            "fractile",
            format!("`fractile` is a probability, such as 0.05 for 5%, and not {fractile}"),
        );
    }
    let characteristic = given.optional("characteristic")?.zip(fractile);
    let (key, value, share) = match (given.optional("median")?, characteristic) {
        (None, None) => return Ok(None),
        (Some(median), None) => ("median", median, 0.5),
        (None, Some((value, share))) => ("characteristic", value, share),
        (Some(_), Some(_)) => {
            return fault(
                "median",
                "give a `median`, or `characteristic` with `fractile`, not both".into(),
            );
        }
    };
    let Some(open) = open_parameter(distribution, given) else {
        let problem = if distribution.plain(given.0).is_ok() {
            format!(
                "the other parameters already fix the distribution, so `{key}` cannot as well; leave one out"
            )
        } else {
            format!("`{key}` needs a spread beside it, such as `cov`")
        };
        return fault(key, problem);
    };
    let (u, shift) = (normal::quantile(share), given.optional("shift")?.unwrap_or(0.0));
    if open == "mu_ln" && value > shift {
        return Ok(Some((open, (value - shift).ln() - u * given.positive("sigma_ln")?)));
    }
    // The open parameter for a number t of about 1.
    let number = |key: &str| given.0(key);
    let candidate = |t: f64| match (open, number("std").or(number("scale"))) {
        ("mean" | "location", Some(spread)) => value + spread * t,
        ("mean", None) => shift + (value - shift) * t.exp(),
        ("std" | "scale", _) => {
            (value - number("mean").or(number("location")).unwrap_or(shift)).abs() * t.exp()
        }
        _ => t.exp(),
    };
    let parent = |t: f64| {
        let is_cut =
            |key: &str| distribution.bounds_truncate() && ["lower", "upper"].contains(&key);
        distribution.plain(&|key| {
            if key == open { Some(candidate(t)) } else { number(key).filter(|_| !is_cut(key)) }
        })
    };
    let gap = |t: f64| parent(t).map_or(f64::NAN, |marginal| marginal.to_physical(u) - value);
    // Of several solutions, that with the least spread is the one that is meant.
    let starts = (-48..48).map(|step| 0.25 * f64::from(step));
    match starts.into_iter().find_map(|t| roots::between(gap, t, t + 0.25, 1e-15)) {
        Some(t) => Ok(Some((open, candidate(t)))),
        None => parent(0.0).and_then(|_| {
            fault(
                key,
                format!(
                    "no {} with these parameters has {value} as its {share} quantile",
                    distribution.name()
                ),
            )
        }),
    }
}

/// The one parameter that is missing, if it is one that a quantile can fix.
fn open_parameter(distribution: Distribution, given: &Given) -> Option<&'static str> {
    let own = distribution.own();
    let has_own = own.iter().any(|key| given.has(key));
    let has_one_parameter =
        matches!(distribution, Distribution::Basic(Kind::Exponential | Kind::Rayleigh));
    match (given.has("mean"), given.has("std") || given.has("cov")) {
        (true, true) => None,
        (true, false) => (!has_one_parameter).then_some("std"),
        (false, true) => Some("mean"),
        (false, false) if has_one_parameter => (!has_own).then_some("scale"),
        (false, false) => {
            let is_open = |key: &&&str| {
                !given.has(key) && **key != "rate" && !(**key == "scale" && given.has("rate"))
            };
            own.iter()
                .find(is_open)
                .copied()
                .filter(|key| has_own && !["lower", "upper", "mode"].contains(key))
        }
    }
}
