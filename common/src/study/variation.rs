//! A study's problem with something changed, for sweeps, designs and sensitivities.

use std::sync::Arc;

use betapoint_reliability::distribution::Marginal;
use indexmap::IndexMap;

use super::error::Place;
use super::file::{Number, OrTable, StudyFile};
use super::form::Form;
use super::{Field, Problem, Study, StudyError, Variable, problem, variables};

/// A change is this share of its quantity's scale. The maps that it goes through have 12 digits.
const NUDGE: f64 = 1e-5;

/// A distribution with one number nudged.
#[derive(Debug)]
pub enum Change {
    /// The new marginal of a variable that no other depends on.
    Marginal(Marginal),
    /// The whole problem.
    Problem(Box<Problem>),
}

impl Study {
    /// The problem with other values for some parameters or design variables.
    pub fn problem_with(&self, changed: &IndexMap<String, f64>) -> Result<Problem, StudyError> {
        let problem = self.rebuild(&self.file, changed)?;
        if problem.variables.len() != self.problem.variables.len() {
            let message = format!("with {changed:?}, a variable gains or loses its spread");
            return Err(self.source.error(
                None,
                &message,
                "keep every `std` above 0, and give a field whose `length` changes a \
                 fixed number of `modes`",
            ));
        }
        Ok(problem)
    }

    fn rebuild(
        &self,
        file: &StudyFile,
        changed: &IndexMap<String, f64>,
    ) -> Result<Problem, StudyError> {
        let model = self.solver.as_ref().map(|solver| &solver.model);
        problem::parameters(file, changed)
            .and_then(|scope| Problem::new(file, scope, model))
            .map_err(|fault| self.source.explain(fault.among(&file.lines)))
    }

    /// The values that give `problem` with parameter `name` raised by `step`. Parameters that are
    /// formulas of it follow.
    pub fn nudged_parameter(
        &self,
        problem: &Problem,
        name: &str,
        step: f64,
    ) -> IndexMap<String, f64> {
        let is_swept =
            |own: &str| matches!(&self.plan, super::Plan::Sweep(swept, _) if swept == own);
        let is_free =
            |own: &String| own == name || is_swept(own) || !self.file.parameters.contains_key(own);
        let free = problem.parameters.iter().filter(|(own, _)| is_free(own));
        free.map(|(own, value)| (own.clone(), value + if own == name { step } else { 0.0 }))
            .collect()
    }

    /// For the mean, the std and each given parameter of a variable of `problem`: the key, the
    /// size of a nudge, and its effect. The moments are the parent's, and each holds the other fixed.
    pub fn nudged_variable(&self, problem: &Problem, index: usize) -> Vec<(String, f64, Change)> {
        let correlated =
            problem.joint.correlations().iter().any(|pair| pair.between.contains(&index));
        let variable = &problem.variables[index];
        let alone = !correlated && !problem.conditions.contains(&index);
        let change = |(key, step, keys, marginal): Nudge| {
            if alone {
                return Some((key, step, Change::Marginal(marginal)));
            }
            let mut table: IndexMap<String, Number> =
                keys.into_iter().map(|(key, value)| (key, Number::Plain(value))).collect();
            table.insert("distribution".into(), Number::Text(variable.distribution().into()));
            let mut file = self.file.clone();
            file.variables[&variable.name] = OrTable::Table(table);
            Some((
                key,
                step,
                Change::Problem(self.rebuild(&file, &problem.parameters).ok()?.into()),
            ))
        };
        nudges(variable).into_iter().filter_map(change).collect()
    }

    /// The same for the mean and the std of a discrete or empirical variable: all its values move,
    /// and keep their probabilities.
    pub fn nudged_values(&self, problem: &Problem, index: usize) -> Vec<(String, f64, Problem)> {
        let variable = &problem.variables[index];
        let Some(OrTable::Table(table)) =
            self.file.variables.get(&variable.name).filter(|_| variable.is_listed())
        else {
            return Vec::new();
        };
        let (mean, std) = problem.joint.marginal(index).moments();
        let nudged = |(key, moved): (&str, Move)| {
            let (mut file, mut table) = (self.file.clone(), table.clone());
            if let Some(values) = variables::list(&Place::default(), &table, "values").ok()? {
                let values: Vec<String> =
                    values.iter().map(|&x| moved(x, mean, std).to_string()).collect();
                table["values"] = Number::Text(values.join("; "));
            }
            file.variables[&variable.name] = OrTable::Table(table);
            if let Some(sample) = Arc::make_mut(&mut file.data).samples.get_mut(&variable.name) {
                Arc::make_mut(sample).values.iter_mut().for_each(|x| *x = moved(*x, mean, std));
            }
            Some((key.to_owned(), NUDGE * std, self.rebuild(&file, &problem.parameters).ok()?))
        };
        MOVES.into_iter().filter_map(nudged).collect()
    }

    /// For each `[[correlations]]` entry: its variables' names, the size of a nudge, and its effect.
    pub fn nudged_correlations(&self, problem: &Problem) -> Vec<(String, f64, Problem)> {
        let nudged = |entry: usize| {
            // A discrete variable does not move with a small change, but jumps.
            let is_discrete = |own: &Variable| {
                own.is_discrete() && self.file.correlations[entry].between.contains(&own.name)
            };
            (!problem.variables.iter().any(is_discrete)).then_some(())?;
            let mut file = self.file.clone();
            let value = &mut file.correlations[entry].value;
            *value = match &*value {
                Number::Plain(plain) => Number::Plain(plain + NUDGE),
                Number::Text(formula) => Number::Text(format!("({formula}) + {NUDGE}")),
            };
            Some((
                file.correlations[entry].between.join(", "),
                NUDGE,
                self.rebuild(&file, &problem.parameters).ok()?,
            ))
        };
        (0..self.file.correlations.len()).filter_map(nudged).collect()
    }
}

impl Field {
    /// For the mean and the std: the key, the size of a nudge, and the marginal after it.
    pub fn nudged(&self) -> impl Iterator<Item = (String, f64, Marginal)> {
        nudges(&self.variable)
            .into_iter()
            .take(2)
            .map(|(key, step, _, marginal)| (key, step, marginal))
    }
}

/// A key, the size of its nudge, and the distribution's parameters and marginal after it.
type Nudge = (String, f64, IndexMap<String, f64>, Marginal);

/// The keys that are in the variable's own units.
const LENGTHS: [&str; 9] =
    ["lower", "upper", "mean", "std", "shift", "location", "mode", "median", "characteristic"];

fn nudges(variable: &Variable) -> Vec<Nudge> {
    let Variable { form: Form::Named(distribution), parameters, given, .. } = variable else {
        return Vec::new();
    };
    let build = |keys: &IndexMap<String, f64>| distribution.with(|key| keys.get(key).copied()).ok();
    let mut parent = parameters.clone();
    parent.retain(|key, _| {
        !(distribution.bounds_truncate() && ["lower", "upper"].contains(&key.as_str()))
    });
    let Some(parent) = build(&parent).filter(|_| given.is_empty()) else { return Vec::new() };
    let (mean, std) = parent.moments();
    let spread =
        if std.is_finite() { std } else { parent.to_physical(0.5) - parent.to_physical(-0.5) };
    let raised = |key: &str, keys: &IndexMap<String, f64>| {
        let scale = match key {
            "mu_ln" => 1.0,
            _ if LENGTHS.contains(&key) => spread,
            _ if keys[key] == 0.0 => 1.0,
            _ => keys[key].abs(),
        };
        let mut keys = keys.clone();
        keys[key] += NUDGE * scale;
        (NUDGE * scale, keys)
    };
    let mut by_moments: IndexMap<String, f64> = [("mean".into(), mean), ("std".into(), std)].into();
    let stays = |key: &str| distribution.beside_moments().contains(&key);
    by_moments.extend(
        parameters.iter().filter(|(key, _)| stays(key)).map(|(key, value)| (key.clone(), *value)),
    );
    // Such as an exponential, whose std goes with its mean.
    let is_by_mean_alone = parameters.contains_key("mean")
        && parameters.keys().all(|key| ["mean", "lower", "upper"].contains(&key.as_str()));
    let of_moment = |(key, moved): (&'static str, Move)| match parameters.get("mode") {
        // A triangle keeps its shape.
        Some(_) => {
            let corners = ["lower", "mode", "upper"]
                .into_iter()
                .filter_map(|key| Some((key.to_owned(), moved(*parameters.get(key)?, mean, std))));
            (key, (NUDGE * std, corners.collect()))
        }
        None if key == "mean" && is_by_mean_alone => (key, raised(key, parameters)),
        None => (key, raised(key, &by_moments)),
    };
    let is_label = |key: &str| {
        key == "fractile" || (key == "characteristic" && !parameters.contains_key("fractile"))
    };
    let own = parameters
        .keys()
        .map(String::as_str)
        .filter(|key| !["mean", "std"].contains(key) && !is_label(key));
    let all = MOVES.map(of_moment).into_iter().chain(own.map(|key| (key, raised(key, parameters))));
    all.filter_map(|(key, (step, keys))| {
        build(&keys).map(|marginal| (key.to_owned(), step, keys, marginal))
    })
    .collect()
}

/// Where a value goes when the mean or the std of its distribution, which follow it, rises by a
/// nudge of the std.
type Move = fn(f64, f64, f64) -> f64;
const MOVES: [(&str, Move); 2] =
    [("mean", |x, _, std| x + NUDGE * std), ("std", |x, mean, _| x + NUDGE * (x - mean))];
