//! The problems: the published ones, and others made from them or with closed forms.

use betapoint_common::formula::Formula;
use betapoint_common::result::StudyResult;
use betapoint_reliability::random::Seed;
use indexmap::IndexMap;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{Error, solver};

/// A limit state with a known failure probability.
#[derive(Clone, Debug, Default, Deserialize)]
pub struct Problem {
    /// Its name.
    pub name: String,
    /// Each variable's table in a study file.
    pub variables: IndexMap<String, IndexMap<String, Value>>,
    /// The formula: of the variables, or of `outputs` if there are any.
    pub g: String,
    /// The formulas of the solver's outputs `y0`, `y1` and so on. With none, the solver gives g.
    #[serde(default)]
    pub outputs: Vec<String>,
    /// Whether a run whose output is undefined counts as a failure.
    #[serde(default)]
    pub collapses: bool,
    /// The reference.
    pub pf: f64,
}

impl Problem {
    /// The study's `[variables]`.
    pub fn variables(&self) -> String {
        let line = |(name, keys): (&String, &IndexMap<String, Value>)| {
            let keys: Vec<String> =
                keys.iter().map(|(key, value)| format!("{key} = {value}")).collect();
            format!("{name} = {{ {} }}\n", keys.join(", "))
        };
        format!("[variables]\n{}", self.variables.iter().map(line).collect::<String>())
    }

    /// Analyses it as a black box, with `overrides` of the default settings.
    pub fn analyse(&self, overrides: &[String]) -> Result<StudyResult, Error> {
        let (outputs, g) = match &self.outputs[..] {
            [] => (vec![self.g.as_str()], "y0"),
            outputs => (outputs.iter().map(String::as_str).collect(), self.g.as_str()),
        };
        let names: Vec<String> = (0..outputs.len()).map(|rank| format!("y{rank}")).collect();
        let on_failure = if self.collapses { "failure" } else { "unknown" };
        let text = format!(
            "{}[model]\ncommand = ['solver']\noutputs = {names:?}\non_failure = '{on_failure}'\n\
             [limit_states]\ng = '{g}'",
            self.variables()
        );
        solver::analyse(&solver::study(&text, overrides)?, &outputs)
    }

    /// Analyses it as a study of formulas, with no solver.
    pub fn analyse_formulas(&self, overrides: &[String]) -> Result<StudyResult, Error> {
        // A collapse is an output beyond any limit.
        let define = |(rank, output): (usize, &String)| {
            format!("y{rank} = '{}'\n", output.replace("sqrt(-1)", "1e9"))
        };
        let formulas: String = self.outputs.iter().enumerate().map(define).collect();
        let text =
            format!("{}[formulas]\n{formulas}[limit_states]\ng = '{}'", self.variables(), self.g);
        solver::analyse(&solver::study(&text, overrides)?, &[])
    }

    /// `g` of so many standard normals, named `u1` and up.
    pub fn standard(name: &str, dimension: usize, g: &str, pf: f64) -> Self {
        let normal = [("distribution", json!("normal")), ("mean", json!(0)), ("std", json!(1))];
        let variables = (1..=dimension).map(|i| {
            (format!("u{i}"), normal.clone().map(|(key, value)| (key.into(), value)).into())
        });
        Self {
            name: name.into(),
            variables: variables.collect(),
            g: g.into(),
            pf,
            ..Self::default()
        }
    }

    /// The same problem of two normal or uniform variables, in a random plane of more dimensions.
    fn rotated(&self, dimension: usize) -> Result<Self, Error> {
        let mut stream = Seed(dimension as u64).branch(&self.name).stream();
        let (first, second) = (stream.point(dimension).normalize(), stream.point(dimension));
        let axes = [(&second - &first * first.dot(&second)).normalize(), first];
        let mut g = self.g.clone();
        for name in Formula::parse(&self.g)?.names().iter().rev() {
            let (index, _, keys) = self.variables.get_full(&name.text).ok_or("an unknown name")?;
            let terms: Vec<String> =
                (1..).zip(&axes[index]).map(|(i, c)| format!("{c} * u{i}")).collect();
            let u = format!("({})", terms.join(" + "));
            let x = match keys.get("lower").zip(keys.get("upper")) {
                Some((lower, upper)) => format!("({lower} + ({upper} - {lower}) * normal_cdf{u})"),
                None => format!("({} + {} * {u})", keys["mean"], keys["std"]),
            };
            g.replace_range(name.span.clone(), &x);
        }
        Ok(Self::standard(&format!("{} in {dimension}", self.name), dimension, &g, self.pf))
    }
}

/// The 23 problems of `problems.json`.
pub fn published() -> Result<Vec<Problem>, Error> {
    Ok(serde_json::from_str(include_str!("../problems.json"))?)
}

/// The 24 problems of `engineering.json`.
pub fn engineering() -> Result<Vec<Problem>, Error> {
    Ok(serde_json::from_str(include_str!("../engineering.json"))?)
}

/// The published or engineering problem of this name.
pub fn named(name: &str) -> Result<Problem, Error> {
    let mut all = published()?.into_iter().chain(engineering()?);
    all.find(|problem| problem.name == name).ok_or("no such problem".into())
}

/// The published two-variable problems, turned into 8 and 20 dimensions.
pub fn rotated() -> Result<Vec<Problem>, Error> {
    let flat: Vec<Problem> =
        published()?.into_iter().filter(|problem| problem.variables.len() == 2).collect();
    [8, 20]
        .iter()
        .flat_map(|&dimension| flat.iter().map(move |problem| problem.rotated(dimension)))
        .collect()
}

/// The problems of a file whose lines are: name, dimension, formula, pf.
pub fn listed(text: &str) -> Result<Vec<Problem>, Error> {
    let problem = |line: &str| match line.split(';').map(str::trim).collect::<Vec<_>>()[..] {
        [name, dimension, g, pf] => Ok(Problem::standard(name, dimension.parse()?, g, pf.parse()?)),
        _ => Err(format!("cannot read `{line}`").into()),
    };
    text.lines().filter(|line| !line.starts_with('#')).map(problem).collect()
}

/// Problems on which nothing was tuned.
pub fn held_out() -> Result<Vec<Problem>, Error> {
    listed(include_str!("../held-out.txt"))
}

/// Plateaus, jumps, unused variables, extreme probabilities and a false design point.
pub fn awkward() -> Result<Vec<Problem>, Error> {
    listed(include_str!("../awkward.txt"))
}
