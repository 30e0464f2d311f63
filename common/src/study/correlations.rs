//! `[[correlations]]`.

use std::collections::BTreeMap;
use std::f64::consts::FRAC_PI_6;

use betapoint_reliability::distribution::Marginal;
use betapoint_reliability::{Correlation, CorrelationError, Joint};

use super::error::{Fault, Place};
use super::file::StudyFile;
use super::scope::{Scope, named};
use super::variables::Variable;
use crate::formula::Operand;
use crate::suggest;

/// Their matrix is dense, and each pair costs a root.
const MOST_CORRELATED: usize = 2000;

#[derive(Clone, Copy, Default, PartialEq)]
enum Measure {
    #[default]
    Pearson,
    Spearman,
    /// That of the Gaussian copula.
    Normal,
}

const MEASURES: [(&str, Measure); 4] = [
    ("pearson", Measure::Pearson),
    ("spearman", Measure::Spearman),
    ("rank", Measure::Spearman),
    ("normal", Measure::Normal),
];

#[derive(Clone, Copy)]
struct Given {
    value: f64,
    measure: Measure,
    /// Its position among the study's.
    entry: usize,
}

pub fn join(
    file: &StudyFile,
    scope: &Scope,
    variables: &[Variable],
    marginals: Vec<Marginal>,
) -> Result<Joint, Fault> {
    let name = |index: usize| &variables[index].name;
    let mut pairs: BTreeMap<[usize; 2], Given> = BTreeMap::new();
    let mut correlated = std::collections::BTreeSet::new();
    let entry_place = |entry: usize| Place::of("correlations").key(entry);
    for (entry, correlation) in file.correlations.iter().enumerate() {
        let place = entry_place(entry);
        let members = members(&place.key("between"), &correlation.between, file, scope)?;
        let value = scope.number(&place.key("value"), &correlation.value)?;
        let measure = named(&place, "kind", &correlation.kind, &MEASURES)?;
        correlated.extend(members.iter().copied());
        if correlated.len() > MOST_CORRELATED {
            return Err(place.key("between").fault(
                format!("more than {MOST_CORRELATED} variables have correlations"),
                "describe them as a field",
            ));
        }
        if let Some(&i) = members.iter().find(|&&i| !variables[i].given.is_empty()) {
            return Err(place.key("between").fault(
                format!(
                    "`{}` depends on other variables, so it cannot have a correlation",
                    name(i)
                ),
                "put all its dependence into the formulas of its distribution",
            ));
        }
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
                if let Some(Given { value: other, .. }) = pairs
                    .insert([i.min(j), i.max(j)], Given { value, measure, entry })
                    .filter(|old| (old.value, old.measure) != (value, measure))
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

    let (mut pearson, mut copula) = (Vec::new(), Vec::new());
    for (&between, &Given { value, measure, .. }) in &pairs {
        match measure {
            Measure::Pearson => pearson.push(Correlation { between, value }),
            Measure::Spearman => {
                copula.push(Correlation { between, value: 2.0 * (value * FRAC_PI_6).sin() })
            }
            Measure::Normal => copula.push(Correlation { between, value }),
        }
    }
    let last_entry = |wanted: &dyn Fn(&[usize; 2]) -> bool| {
        let entries = pairs.iter().filter(|(pair, _)| wanted(pair)).map(|(_, given)| given.entry);
        entry_place(entries.max().unwrap_or(0)).key("value")
    };
    Joint::with_copula(marginals, &pearson, &copula).map_err(|error| match error {
        CorrelationError::NoVariance(i) => last_entry(&|pair| pair.contains(&i)).fault(
            format!("`{}` has no finite variance, so it cannot have a correlation", name(i)),
            "add kind = \"spearman\" for a rank correlation, or give it an `upper` bound",
        ),
        CorrelationError::Unattainable { correlation: Correlation { between, value }, range } => {
            last_entry(&|pair| *pair == between).fault(
                format!(
                    "`{}` and `{}` cannot attain a correlation of {value}",
                    name(between[0]),
                    name(between[1])
                ),
                format!("their distributions allow {:.4} to {:.4}", range.0, range.1),
            )
        }
        CorrelationError::NotPositiveDefinite(culprits) => {
            let names: Vec<&str> = culprits.iter().map(|&i| name(i).as_str()).collect();
            last_entry(&|pair| pair.iter().all(|i| culprits.contains(i))).fault(
                format!(
                    "the correlations among `{}` are not positive definite",
                    names.join("`, `")
                ),
                "they contradict each other: weaken one, or add the one that the \
                 others imply (a pair left out is 0)",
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
    let (mut columns, mut seen) = (Vec::new(), std::collections::HashSet::new());
    for (position, name) in names.iter().enumerate() {
        if !file.variables.contains_key(name) {
            let help = suggest::among(name, file.variables.keys().map(String::as_str));
            return Err(place.key(position).fault(format!("unknown variable `{name}`"), help));
        } else if !seen.insert(name) {
            return Err(place
                .key(position)
                .fault(format!("`{name}` is listed twice"), "list it once"));
        } else if let Some(Operand::Column(column)) = scope.get(name) {
            columns.push(column);
        }
    }
    Ok(columns)
}
