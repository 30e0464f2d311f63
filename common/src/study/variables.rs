//! `[variables]`.

use std::collections::BTreeSet;
use std::sync::Arc;

use betapoint_reliability::Conditional;
use betapoint_reliability::distribution::{Kind, Marginal};
use indexmap::IndexMap;

use super::conditional::{Custom, Parametric};
use super::error::{Fault, Place};
use super::file::{Number, OrTable, StudyFile};
use super::scope::{Scope, choice};
use crate::formula::{Operand, Program};
use crate::suggest;

/// The distribution that is given by its `cdf`.
const CUSTOM: &str = "custom";
const MOST_VARIABLES: usize = 100_000;

/// A random variable as the study gives it.
#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    /// Its name.
    pub name: String,
    /// Its distribution; `None` if that is given by a formula for its CDF.
    pub kind: Option<Kind>,
    /// Those of the distribution's parameters that are plain numbers, by their keys.
    pub parameters: IndexMap<String, f64>,
    /// The earlier variables that the distribution depends on.
    pub given: Vec<usize>,
}

impl Variable {
    /// The name of its distribution.
    pub fn distribution(&self) -> &'static str {
        self.kind.map_or(CUSTOM, Kind::name)
    }
}

enum Distribution {
    Fixed(Marginal),
    Conditional(Arc<dyn Conditional>),
}

/// The variables that have a spread.
pub struct Scalars {
    pub variables: Vec<Variable>,
    /// That of a conditional variable is a standard normal.
    pub marginals: Vec<Marginal>,
    /// With their positions among the variables.
    pub conditionals: Vec<(usize, Arc<dyn Conditional>)>,
}

/// Reads the variables into `scope`. Those with no spread become constants there, and the others
/// take the first columns, ahead of the fields' modes.
pub fn read(file: &StudyFile, scope: &mut Scope) -> Result<Scalars, Fault> {
    if file.variables.len() > MOST_VARIABLES {
        return Err(Place::of("variables").bad_key(
            format!("the study has more than {MOST_VARIABLES} variables"),
            "a field can stand for many",
        ));
    }
    let (mut variables, mut marginals, mut conditionals, mut medians) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (name, entry) in &file.variables {
        let (place, column) = (Place::of("variables").key(name), Operand::Column(variables.len()));
        let table = match entry {
            OrTable::Short(number) => {
                scope.define(&place, name, Operand::Constant(scope.number(&place, number)?))?;
                continue;
            }
            OrTable::Table(table) => table,
        };
        // A CDF is a formula of the variable's own name.
        if table.contains_key("cdf") {
            scope.define(&place, name, column)?;
        }
        let (kind, programs) = parameters(&place, table, &[], scope)?;
        let given: BTreeSet<usize> =
            programs.values().flat_map(Program::columns).filter(|&c| c < variables.len()).collect();
        let parameters = programs
            .iter()
            .filter_map(|(key, program)| Some((key.clone(), program.as_constant()?)))
            .collect();
        let distribution = distribution(&place, kind, programs, &medians)?;
        let constant = if let Distribution::Fixed(marginal) = &distribution {
            marginal.as_constant()
        } else {
            None
        };
        if kind.is_some() {
            scope.define(&place, name, constant.map_or(column, Operand::Constant))?;
        }
        match distribution {
            _ if constant.is_some() => continue,
            Distribution::Fixed(marginal) => {
                medians.push(marginal.to_physical(0.0));
                marginals.push(marginal);
            }
            Distribution::Conditional(conditional) => {
                medians.push(conditional.to_physical(&medians, 0.0));
                conditionals.push((marginals.len(), conditional));
                marginals.push(Marginal::standard());
            }
        }
        variables.push(Variable {
            name: name.clone(),
            kind,
            parameters,
            given: given.into_iter().collect(),
        });
    }
    Ok(Scalars { variables, marginals, conditionals })
}

/// A distribution with a spread and of numbers alone, from a table that may also have `other_keys`.
pub fn marginal(
    place: &Place,
    table: &IndexMap<String, Number>,
    other_keys: &[&'static str],
    scope: &Scope,
) -> Result<(Variable, Marginal), Fault> {
    let (name, (kind, programs)) =
        (place.0[1].clone(), parameters(place, table, other_keys, scope)?);
    let parameters: Option<_> =
        programs.iter().map(|(key, program)| Some((key.clone(), program.as_constant()?))).collect();
    let unfit = || {
        place.bad_key(
            format!("`{name}` needs a named distribution with a spread"),
            "give its parameters as numbers, or as formulas of parameters",
        )
    };
    let parameters = parameters.filter(|_| kind.is_some()).ok_or_else(unfit)?;
    match distribution(place, kind, programs, &[])? {
        Distribution::Fixed(marginal) if marginal.as_constant().is_none() => {
            Ok((Variable { name: name.clone(), kind, parameters, given: Vec::new() }, marginal))
        }
        _ => Err(unfit()),
    }
}

fn parameters(
    place: &Place,
    table: &IndexMap<String, Number>,
    other_keys: &[&'static str],
    scope: &Scope,
) -> Result<(Option<Kind>, IndexMap<String, Program>), Fault> {
    let custom = table.contains_key("cdf").then(|| Number::Text(CUSTOM.into()));
    let Some(Number::Text(name)) = table.get("distribution").or(custom.as_ref()) else {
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
    };
    let kinds: Vec<_> = Kind::NAMED
        .iter()
        .map(|&(name, kind)| (name, Some(kind)))
        .chain([(CUSTOM, None)])
        .collect();
    let kind = choice(&place.key("distribution"), "distribution", name, &kinds)?;
    let keys = kind.map_or(vec!["cdf", "lower", "upper"], Kind::keys);
    let mut programs = IndexMap::new();
    for (key, number) in table.iter().filter(|(key, _)| *key != "distribution") {
        if !keys.contains(&key.as_str()) {
            let problem =
                format!("unknown key `{key}` for a {} variable", kind.map_or(CUSTOM, Kind::name));
            return Err(place.key(key).bad_key(
                problem,
                suggest::among(key, keys.into_iter().chain(other_keys.iter().copied())),
            ));
        }
        programs.insert(key.clone(), scope.compile(&place.key(key), number)?);
    }
    Ok((kind, programs))
}

/// A conditional distribution is checked where the earlier variables are at their `medians`.
fn distribution(
    place: &Place,
    kind: Option<Kind>,
    mut parameters: IndexMap<String, Program>,
    medians: &[f64],
) -> Result<Distribution, Fault> {
    let name = &place.0[1];
    let Some(kind) = kind else {
        let usage = format!(
            "give `cdf` as a formula of `{name}`, and `lower` and `upper` where it starts and ends"
        );
        let cdf = parameters
            .swap_remove("cdf")
            .ok_or_else(|| place.bad_key(format!("variable `{name}` has no `cdf`"), &usage))?;
        let bounds = [("lower", f64::NEG_INFINITY), ("upper", f64::INFINITY)]
            .map(|(key, end)| parameters.swap_remove(key).unwrap_or(Program::constant(end)));
        let circular =
            bounds.iter().flat_map(Program::columns).any(|column| column == medians.len());
        let custom = Custom { cdf, bounds };
        return match if circular {
            Some("a bound depends on the variable itself".into())
        } else {
            custom.flaw(medians)
        } {
            Some(flaw) => Err(place.key("cdf").fault(format!("variable `{name}`: {flaw}"), usage)),
            None => Ok(Distribution::Conditional(Arc::new(custom))),
        };
    };
    let is_fixed = parameters.values().all(|program| program.as_constant().is_some());
    let parametric = Parametric { kind, parameters };
    let marginal = parametric.given(medians).map_err(|error| {
        let problem = format!("variable `{name}`: {error}");
        match error.key {
            Some(key) => place.key(key).fault(problem, kind.usage()),
            None => place.bad_key(problem, kind.usage()),
        }
    })?;
    Ok(if is_fixed {
        Distribution::Fixed(marginal)
    } else {
        Distribution::Conditional(Arc::new(parametric))
    })
}
