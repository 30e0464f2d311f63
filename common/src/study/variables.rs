//! `[variables]` and `[[correlations]]`.

use std::collections::BTreeMap;

use betapoint_reliability::distribution::{Kind, Marginal};
use betapoint_reliability::{Correlation, CorrelationError, Joint};
use indexmap::IndexMap;

use super::error::{Fault, Place};
use super::file::{Number, OrTable, StudyFile};
use super::scope::{Scope, choice};
use crate::formula::Operand;
use crate::suggest;

/// A random variable as the study gives it.
#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    /// Its name.
    pub name: String,
    /// Its distribution.
    pub kind: Kind,
    /// The distribution's parameters, by their keys.
    pub parameters: IndexMap<String, f64>,
}

/// Reads the variables into `scope`. Those with no spread become constants there, and the others
/// take the first columns.
pub fn read(file: &StudyFile, scope: &mut Scope) -> Result<(Vec<Variable>, Joint), Fault> {
    let (mut variables, mut marginals) = (Vec::new(), Vec::new());
    for (name, entry) in &file.variables {
        let place = Place::of("variables").key(name);
        let (kind, parameters) = match entry {
            OrTable::Short(number) => {
                (Kind::Constant, [("value".into(), scope.number(&place, number)?)].into())
            }
            OrTable::Table(table) => distribution(&place, table, scope)?,
        };
        let marginal = marginal(&place, kind, &parameters)?;
        let operand =
            marginal.as_constant().map_or(Operand::Column(variables.len()), Operand::Constant);
        scope.define(&place, name, operand)?;
        if marginal.as_constant().is_none() {
            variables.push(Variable { name: name.clone(), kind, parameters });
            marginals.push(marginal);
        }
    }
    let joint = join(file, scope, &variables, marginals)?;
    Ok((variables, joint))
}

fn distribution(
    place: &Place,
    table: &IndexMap<String, Number>,
    scope: &Scope,
) -> Result<(Kind, IndexMap<String, f64>), Fault> {
    let Some(Number::Text(name)) = table.get("distribution") else {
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
    let kind = choice(&place.key("distribution"), "distribution", name, &Kind::NAMED)?;
    let mut parameters = IndexMap::new();
    for (key, number) in table.iter().filter(|(key, _)| *key != "distribution") {
        if !kind.keys().contains(&key.as_str()) {
            let problem = format!("unknown key `{key}` for a {} variable", kind.name());
            return Err(place.key(key).bad_key(problem, suggest::among(key, kind.keys())));
        }
        parameters.insert(key.clone(), scope.number(&place.key(key), number)?);
    }
    Ok((kind, parameters))
}

fn marginal(
    place: &Place,
    kind: Kind,
    parameters: &IndexMap<String, f64>,
) -> Result<Marginal, Fault> {
    kind.with(|key| parameters.get(key).copied()).map_err(|error| {
        let problem = format!("variable `{}`: {error}", place.0[1]);
        match error.key {
            Some(key) => place.key(key).fault(problem, kind.usage()),
            None => place.bad_key(problem, kind.usage()),
        }
    })
}

fn join(
    file: &StudyFile,
    scope: &Scope,
    variables: &[Variable],
    marginals: Vec<Marginal>,
) -> Result<Joint, Fault> {
    let name = |index: usize| &variables[index].name;
    let mut pairs: BTreeMap<[usize; 2], (f64, usize)> = BTreeMap::new();
    let entry_place = |entry: usize| Place::of("correlations").key(entry);
    for (entry, correlation) in file.correlations.iter().enumerate() {
        let place = entry_place(entry);
        let members = members(&place.key("between"), &correlation.between, file, scope)?;
        let value = scope.number(&place.key("value"), &correlation.value)?;
        if value.abs() >= 1.0 {
            return Err(place.key("value").fault(
                format!(
                    "`{}` cannot have a correlation of {value}",
                    correlation.between.join("` and `")
                ),
                "give a value between -1 and 1; for exactly ±1, make one a formula of the other",
            ));
        }
        for (position, &i) in members.iter().enumerate() {
            for &j in &members[..position] {
                if let Some((other, _)) =
                    pairs.insert([i.min(j), i.max(j)], (value, entry)).filter(|old| old.0 != value)
                {
                    let problem = format!(
                        "`{}` and `{}` already have the correlation {other}",
                        name(j),
                        name(i)
                    );
                    return Err(place.key("between").fault(problem, "give each pair once"));
                }
            }
        }
    }

    let correlations: Vec<_> =
        pairs.iter().map(|(&between, &(value, _))| Correlation { between, value }).collect();
    let last_entry = |wanted: &dyn Fn(&[usize; 2]) -> bool| {
        let entries = pairs.iter().filter(|(pair, _)| wanted(pair)).map(|(_, &(_, entry))| entry);
        entry_place(entries.max().unwrap_or(0)).key("value")
    };
    Joint::new(marginals, &correlations).map_err(|error| match error {
        CorrelationError::NoVariance(i) => last_entry(&|pair| pair.contains(&i)).fault(
            format!("`{}` has no finite variance, so it cannot have a correlation", name(i)),
            "give it an `upper` bound, or a lighter tail",
        ),
        CorrelationError::Unattainable { correlation: Correlation { between, value }, range } => {
            last_entry(&|pair| *pair == between).fault(
                format!("`{}` and `{}` cannot attain a correlation of {value}", name(between[0]), name(between[1])),
                format!("their distributions allow {:.4} to {:.4}", range.0, range.1),
            )
        }
        CorrelationError::NotPositiveDefinite(culprits) => {
            let names: Vec<&str> = culprits.iter().map(|&i| name(i).as_str()).collect();
            last_entry(&|pair| pair.iter().all(|i| culprits.contains(i))).fault(
                format!("the correlations among `{}` are not positive definite", names.join("`, `")),
                "they contradict each other: weaken one, or add the one that the others imply (a pair left out is 0)",
            )
        }
    })
}

/// The columns of the random variables among `names`.
fn members(
    place: &Place,
    names: &[String],
    file: &StudyFile,
    scope: &Scope,
) -> Result<Vec<usize>, Fault> {
    if names.len() < 2 {
        return Err(place.fault("a correlation is between two or more variables", "list them all"));
    }
    let mut columns = Vec::new();
    for (position, name) in names.iter().enumerate() {
        if !file.variables.contains_key(name) {
            let help = suggest::among(name, file.variables.keys().map(String::as_str));
            return Err(place.key(position).fault(format!("unknown variable `{name}`"), help));
        } else if names[..position].contains(name) {
            return Err(place
                .key(position)
                .fault(format!("`{name}` is listed twice"), "list it once"));
        } else if let Some(Operand::Column(column)) = scope.get(name) {
            columns.push(column);
        }
    }
    Ok(columns)
}
