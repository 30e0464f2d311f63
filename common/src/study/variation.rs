//! A study's problem with something changed, for sweeps, designs and sensitivities.

use betapoint_reliability::distribution::{Kind, Marginal};
use indexmap::IndexMap;

use super::file::{Number, OrTable, StudyFile};
use super::{Field, Problem, Study, StudyError, Variable, problem};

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

    /// For each `[[correlations]]` entry: its variables' names, the size of a nudge, and its effect.
    pub fn nudged_correlations(&self, problem: &Problem) -> Vec<(String, f64, Problem)> {
        let nudged = |entry: usize| {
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

const BOUNDS: [&str; 2] = ["lower", "upper"];

/// Whether `lower` and `upper` cut a parent distribution off, and are not parameters of its own.
fn bounds_truncate(kind: Kind) -> bool {
    match kind {
        Kind::Uniform | Kind::Beta => false,
        Kind::Normal
        | Kind::Lognormal
        | Kind::Exponential
        | Kind::Rayleigh
        | Kind::Gamma
        | Kind::Gumbel
        | Kind::GumbelMin
        | Kind::Frechet
        | Kind::Weibull
        | Kind::Constant => true,
    }
}

/// The parameters that a mean and a std do not fix.
fn kept_beside_moments(kind: Kind) -> &'static [&'static str] {
    match kind {
        Kind::Uniform | Kind::Constant => &[],
        Kind::Normal
        | Kind::Exponential
        | Kind::Rayleigh
        | Kind::Beta
        | Kind::Gumbel
        | Kind::GumbelMin => &BOUNDS,
        Kind::Lognormal | Kind::Gamma | Kind::Frechet | Kind::Weibull => {
            &["shift", "lower", "upper"]
        }
    }
}

fn nudges(variable: &Variable) -> Vec<Nudge> {
    let Variable { kind: Some(kind), parameters, given, .. } = variable else { return Vec::new() };
    let build = |keys: &IndexMap<String, f64>| kind.with(|key| keys.get(key).copied()).ok();
    let is_bound = |key: &str| BOUNDS.contains(&key);
    let mut parent = parameters.clone();
    parent.retain(|key, _| !(bounds_truncate(*kind) && is_bound(key)));
    let Some((mean, std)) =
        build(&parent).filter(|_| given.is_empty()).map(|parent| parent.moments())
    else {
        return Vec::new();
    };
    let mut by_moments: IndexMap<String, f64> = [("mean".into(), mean), ("std".into(), std)].into();
    let stays = |key: &str| kept_beside_moments(*kind).contains(&key);
    by_moments.extend(
        parameters.iter().filter(|(key, _)| stays(key)).map(|(key, value)| (key.clone(), *value)),
    );

    let own = parameters
        .keys()
        .filter(|key| !["mean", "std"].contains(&key.as_str()))
        .map(|key| (key.as_str(), parameters));
    let nudged = |(key, keys): (&str, &IndexMap<String, f64>)| {
        let is_length = is_bound(key) || ["mean", "std", "shift", "location"].contains(&key);
        let (step, mut keys) = (
            NUDGE
                * if is_length {
                    std
                } else if key == "mu_ln" {
                    1.0
                } else {
                    keys[key].abs()
                },
            keys.clone(),
        );
        keys[key] += step;
        build(&keys).map(|marginal| (key.to_owned(), step, keys, marginal))
    };
    [("mean", &by_moments), ("std", &by_moments)]
        .into_iter()
        .chain(own)
        .filter_map(nudged)
        .collect()
}
