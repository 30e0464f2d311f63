//! The ways in which a study can give a variable's distribution, and the keys of each.

use betapoint_reliability::distribution::{Distribution, Kind};
use indexmap::{IndexMap, IndexSet};

use super::error::{Fault, Place};
use super::file::Number;
use super::scope::choice;
use crate::suggest;

/// The keys whose values are no numbers or formulas.
pub const TEXT_KEYS: [&str; 6] = ["unit", "description", "data", "column", "values", "weights"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Named(Distribution),
    /// A list of values.
    Discrete,
    /// A column of data, as it is.
    Empirical,
    /// A formula for its CDF.
    Custom,
}

impl Form {
    pub fn all() -> impl Iterator<Item = Self> {
        Distribution::all().map(Self::Named).chain([Self::Discrete, Self::Empirical, Self::Custom])
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Named(distribution) => distribution.name(),
            Self::Discrete => "discrete",
            Self::Empirical => "empirical",
            Self::Custom => "custom",
        }
    }

    pub fn kind(self) -> Option<Kind> {
        if let Self::Named(Distribution::Basic(kind)) = self { Some(kind) } else { None }
    }

    fn keys(self) -> Vec<&'static str> {
        let own = match self {
            Self::Named(Distribution::Basic(Kind::Constant)) => Kind::Constant.keys(),
            Self::Named(distribution) => [distribution.keys(), vec!["data", "column"]].concat(),
            Self::Discrete => vec!["values", "weights", "characteristic", "fractile"],
            Self::Empirical => vec!["data", "column", "characteristic", "fractile"],
            Self::Custom => vec!["cdf", "lower", "upper", "characteristic"],
        };
        [own, vec!["unit", "description"]].concat()
    }

    /// That of the variable at `place`, whose `table` must have only its keys. The hint for a wrong
    /// one may also name the `other_keys`.
    pub fn of(
        place: &Place,
        table: &IndexMap<String, Number>,
        other_keys: &[&'static str],
    ) -> Result<Self, Fault> {
        let form = match table.get("distribution") {
            Some(Number::Text(name)) => {
                let forms: Vec<_> = Self::all().map(|form| (form.name(), form)).collect();
                choice(&place.key("distribution"), "distribution", name, &forms)?
            }
            None if table.contains_key("cdf") => Self::Custom,
            Some(Number::Plain(_)) | None => {
                let stray = table
                    .keys()
                    .find(|key| matches!(table[*key], Number::Text(_)) && key.starts_with("dis"));
                return Err(match stray {
                    Some(key) => place
                        .key(key)
                        .bad_key(format!("unknown key `{key}`"), "did you mean `distribution`?"),
                    None => place.bad_key(
                        format!("`{place}` names no distribution"),
                        "add distribution = \"normal\", or another",
                    ),
                });
            }
        };
        let keys = form.keys();
        match table.keys().find(|key| *key != "distribution" && !keys.contains(&key.as_str())) {
            None => Ok(form),
            Some(key) => Err(place.key(key).bad_key(
                format!("unknown key `{key}` for a {} variable", form.name()),
                suggest::keyword(key, keys.into_iter().chain(other_keys.iter().copied())),
            )),
        }
    }
}

/// The keys that some variable takes.
pub fn all_keys() -> IndexSet<&'static str> {
    Form::all().flat_map(Form::keys).collect()
}
