//! The parameters that a user has given, each checked as it is read.

use super::{Marginal, ParameterError};

pub fn fault<T>(key: &'static str, problem: String) -> Result<T, ParameterError> {
    Err(ParameterError { key: Some(key), problem })
}

pub struct Given<'a>(pub &'a dyn Fn(&str) -> Option<f64>);

impl Given<'_> {
    /// `parent`, cut off at any bounds if they `truncate`.
    pub fn finish(&self, parent: Marginal, truncate: bool) -> Result<Marginal, ParameterError> {
        if !(parent.location.is_finite() && parent.scale.is_finite()) {
            return Err(ParameterError { key: None, problem: "the parameters overflow".into() });
        }
        if !truncate || !(self.has("lower") || self.has("upper")) {
            return Ok(parent);
        }
        let (lower, upper) = self.bounds(f64::NEG_INFINITY, f64::INFINITY)?;
        parent.truncated(lower, upper).ok_or_else(|| ParameterError {
            key: Some(if self.has("lower") { "lower" } else { "upper" }),
            problem: format!("the distribution has no probability between {lower} and {upper}"),
        })
    }

    pub fn has(&self, key: &str) -> bool {
        self.0(key).is_some()
    }

    pub fn optional(&self, key: &'static str) -> Result<Option<f64>, ParameterError> {
        match self.0(key) {
            Some(value) if !value.is_finite() => fault(key, format!("`{key}` is {value}")),
            value => Ok(value),
        }
    }

    pub fn number(&self, key: &'static str) -> Result<f64, ParameterError> {
        self.optional(key)?
            .ok_or_else(|| ParameterError { key: None, problem: format!("`{key}` is missing") })
    }

    pub fn positive(&self, key: &'static str) -> Result<f64, ParameterError> {
        let value = self.number(key)?;
        if value > 0.0 {
            Ok(value)
        } else {
            fault(key, format!("`{key}` must be positive, not {value}"))
        }
    }

    pub fn scale(&self) -> Result<f64, ParameterError> {
        match (self.has("scale"), self.has("rate")) {
            (true, true) => fault("rate", "give `rate` or `scale`, not both".into()),
            (false, true) => Ok(self.positive("rate")?.recip()),
            _ => self.positive("scale"),
        }
    }

    /// The standard deviation, and the key that gave it.
    pub fn std(&self, mean: f64) -> Result<(&'static str, f64), ParameterError> {
        let (key, unit) = match (self.has("std"), self.has("cov")) {
            (true, true) => return fault("cov", "give `std` or `cov`, not both".into()),
            (false, true) if mean == 0.0 => {
                return fault("cov", "a mean of 0 has no `cov`: give `std`".into());
            }
            (false, true) => ("cov", mean.abs()),
            _ => ("std", 1.0),
        };
        let value = self.number(key)?;
        if value < 0.0 {
            return fault(key, format!("`{key}` must be positive, not {value}"));
        }
        Ok((key, value * unit))
    }

    pub fn bounds(&self, lowest: f64, highest: f64) -> Result<(f64, f64), ParameterError> {
        let (lower, upper) =
            (self.0("lower").unwrap_or(lowest), self.0("upper").unwrap_or(highest));
        if lower < upper {
            return Ok((lower, upper));
        }
        fault("lower", format!("`lower` ({lower}) must be below `upper` ({upper})"))
    }
}
