//! `[sweep]` and `[design]`: what makes a study more than one analysis.

use betapoint_reliability::design::{Constraint, Demand, Task};
use betapoint_reliability::normal;

use super::error::{Fault, Place};
use super::file::{DemandEntry, DesignTable, Number, OrTable, StudyFile, SweepTable};
use super::problem::Problem;
use super::scope::{Scope, named};
use crate::suggest;

/// The most cases in a sweep.
const MOST_CASES: usize = 1000;

/// What a study asks for.
#[derive(Clone, Debug, PartialEq)]
pub enum Plan {
    /// One analysis.
    Single,
    /// One for each of these values of this parameter.
    Sweep(String, Vec<f64>),
    /// The best design.
    Design(Design),
}

/// An optimisation, with its names.
#[derive(Clone, Debug, PartialEq)]
pub struct Design {
    /// The design variables.
    pub variables: Vec<String>,
    /// The constraints.
    pub constraints: Vec<String>,
    /// The numbers. Its quantities are those of [`Problem::part`].
    pub task: Task,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum DesignMethod {
    #[default]
    Surrogate,
    Decoupled,
    DoubleLoop,
}

pub(super) fn method(table: &DesignTable) -> Result<DesignMethod, Fault> {
    let methods = [
        ("surrogate", DesignMethod::Surrogate),
        ("decoupled", DesignMethod::Decoupled),
        ("double-loop", DesignMethod::DoubleLoop),
    ];
    named(&Place::of("design"), "method", &table.method, &methods)
}

pub(super) fn read(file: &StudyFile, scope: &Scope, problem: &Problem) -> Result<Plan, Fault> {
    for (index, name) in file.analysis.sensitivities.iter().enumerate() {
        parameter(&Place::of("analysis").key("sensitivities").key(index), name, problem)?;
    }
    match (&file.sweep, &file.design) {
        (None, None) => Ok(Plan::Single),
        (Some(table), None) => sweep(table, scope, problem),
        (None, Some(table)) => design(table, scope, problem).map(Plan::Design),
        _ => Err(Place::of("sweep").bad_key(
            "a study cannot be both a sweep and a design",
            "make two studies; with one --campaign they share runs",
        )),
    }
}

fn parameter(place: &Place, name: &str, problem: &Problem) -> Result<(), Fault> {
    let unknown = || {
        place.fault(
            format!("unknown parameter `{name}`"),
            suggest::among(name, problem.parameters.keys().map(String::as_str)),
        )
    };
    problem.parameters.get(name).map(drop).ok_or_else(unknown)
}

fn sweep(table: &SweepTable, scope: &Scope, problem: &Problem) -> Result<Plan, Fault> {
    let place = Place::of("sweep");
    parameter(&place.key("parameter"), &table.parameter, problem)?;
    let values: Vec<f64> = match (
        &table.values,
        &table.from,
        &table.to,
        scope.whole(&place, "count", &table.count, 2..=MOST_CASES)?,
    ) {
        (Some(values), None, None, None) if (1..=MOST_CASES).contains(&values.len()) => values
            .iter()
            .enumerate()
            .map(|(i, value)| scope.number(&place.key("values").key(i), value))
            .collect::<Result<_, _>>()?,
        (None, Some(from), Some(to), Some(count)) => {
            let (from, to) =
                (scope.number(&place.key("from"), from)?, scope.number(&place.key("to"), to)?);
            (0..count)
                .map(|i| crate::number::rounded(from + (to - from) * i as f64 / (count - 1) as f64))
                .collect()
        }
        _ => {
            return Err(place.bad_key(
                "the sweep's values are not given",
                format!("give up to {MOST_CASES} `values`, or else `from`, `to` and `count`"),
            ));
        }
    };
    if is_time(table)? && !(values[0] >= 0.0 && values.is_sorted_by(|a, b| a < b)) {
        return Err(place
            .key("kind")
            .fault("the times do not rise from 0 or more", "list them in order, each once"));
    }
    Ok(Plan::Sweep(table.parameter.clone(), values))
}

pub(super) fn is_time(table: &SweepTable) -> Result<bool, Fault> {
    named(&Place::of("sweep"), "kind", &table.kind, &[("parameter", false), ("time", true)])
}

fn design(table: &DesignTable, scope: &Scope, problem: &Problem) -> Result<Design, Fault> {
    let place = Place::of("design");
    if table.minimize.is_some() == table.maximize.is_some() {
        return Err(place
            .bad_key("a design has one objective", "give `minimize` or `maximize`, as a formula"));
    } else if table.variables.is_empty() {
        return Err(place.bad_key(
            "there is no design variable",
            "add [design.variables], with d = { start = 2, lower = 1, upper = 5 }",
        ));
    }
    for (name, entry) in &table.variables {
        if !((entry.upper - entry.lower).is_normal()
            && (entry.lower..=entry.upper).contains(&entry.start))
        {
            return Err(place.key("variables").key(name).fault(
                format!("`{name}` does not start within its bounds"),
                "give finite numbers, with lower <= start <= upper and lower < upper",
            ));
        }
    }
    let (objective, mut constraints) = (problem.limit_states.len(), Vec::<Constraint>::new());
    for (name, entry) in &table.constraints {
        let place = place.key("constraints").key(name);
        let single = |part| (vec![part], vec![vec![0]]);
        let (demand, (parts, cut_sets)) =
            match (entry, problem.limit_states.get_index_of(name), problem.systems.get(name)) {
                (OrTable::Short(Number::Plain(_)), ..) => {
                    return Err(place.fault(
                        "a bare number is no constraint",
                        "write { beta = 3 }, or a formula that must be 0 or more",
                    ));
                }
                (OrTable::Short(_), ..) => (
                    Demand::Margin,
                    single(
                        objective
                            + 1
                            + constraints.iter().filter(|c| c.demand == Demand::Margin).count(),
                    ),
                ),
                (OrTable::Table(entry), Some(part), _)
                    if !problem.variables_of(problem.part(part)).is_empty() =>
                {
                    (demand(&place, entry, scope)?, single(part))
                }
                (OrTable::Table(_), Some(_), _) => {
                    return Err(place.fault(
                        format!("`{name}` depends on no random variable"),
                        "give its formula here, as a deterministic constraint",
                    ));
                }
                (OrTable::Table(entry), _, Some(system)) if entry.sigmas.is_none() => {
                    (demand(&place, entry, scope)?, (system.parts.clone(), system.cut_sets.clone()))
                }
                (_, _, Some(_)) => {
                    return Err(place.fault("a system has no `sigmas`", "give `beta` or `pf`"));
                }
                _ => {
                    let known = problem
                        .limit_states
                        .keys()
                        .chain(problem.systems.keys())
                        .map(String::as_str);
                    return Err(place.bad_key(
                        format!("unknown limit state `{name}`"),
                        suggest::among(name, known),
                    ));
                }
            };
        constraints.push(Constraint { demand, parts, cut_sets });
    }
    let task = Task {
        start: table.variables.values().map(|entry| entry.start).collect(),
        bounds: table.variables.values().map(|entry| [entry.lower, entry.upper]).collect(),
        objective,
        maximize: table.maximize.is_some(),
        constraints,
        double_loop: method(table)? == DesignMethod::DoubleLoop,
        max_iterations: scope
            .whole(&place, "max_iterations", &table.max_iterations, 1..=10_000)?
            .unwrap_or(100),
    };
    Ok(Design {
        variables: table.variables.keys().cloned().collect(),
        constraints: table.constraints.keys().cloned().collect(),
        task,
    })
}

fn demand(place: &Place, entry: &DemandEntry, scope: &Scope) -> Result<Demand, Fault> {
    let number = |key, number| scope.number(&place.key(key), number);
    let demand = match (&entry.beta, &entry.pf, &entry.sigmas) {
        (Some(beta), None, None) => Demand::Beta(number("beta", beta)?),
        (None, Some(pf), None) => Demand::Beta(-normal::quantile(number("pf", pf)?)),
        (None, None, Some(sigmas)) => Demand::Sigmas(number("sigmas", sigmas)?),
        _ => {
            return Err(
                place.fault("a constraint has one target", "give one of `beta`, `pf` and `sigmas`")
            );
        }
    };
    Some(demand).filter(|demand| demand.target().abs() <= 20.0).ok_or_else(|| {
        place.fault(
            "the target is out of range",
            "give a `pf` between 0 and 1, or an index up to 20",
        )
    })
}
