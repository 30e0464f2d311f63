//! Random variables, and failure modes whose distribution is known.

use betapoint_reliability::Standard;
use betapoint_reliability::distribution::{Kind, Marginal};
use betapoint_reliability::random::Stream;
use indexmap::IndexMap;
use serde_json::{Value, json};

use super::lattice::{Sum, Term};

/// The source of a problem's choices, and the variables that it has made.
pub struct Maker {
    pub stream: Stream,
    pub variables: IndexMap<String, IndexMap<String, Value>>,
}

/// A variable that has been added.
pub struct Variable {
    pub name: String,
    pub marginal: Marginal,
    pub mean: f64,
    pub std: f64,
    is_positive: bool,
}

/// How a mode's variables make its demand.
#[derive(Clone, Copy)]
pub enum Shape {
    /// A weighted sum.
    Sum,
    /// The logarithm of a product of powers.
    Product,
    /// A sum of many variables with one distribution.
    Like,
    /// A paraboloid in turned axes.
    Curved,
}

/// A demand with a mean of 0 and a standard deviation of 1.
pub struct Mode {
    pub formula: String,
    sum: Sum,
}

impl Mode {
    /// The probability that the demand is above `level`.
    pub fn above(&self, level: f64) -> f64 {
        self.sum.above(self.sum.mean + level * self.sum.std)
    }
}

impl Maker {
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.stream.uniform()
    }

    pub fn log_between(&mut self, low: f64, high: f64) -> f64 {
        self.between(low.ln(), high.ln()).exp()
    }

    pub fn one_of<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.between(0.0, choices.len() as f64) as usize]
    }

    pub fn variable(&mut self, kind: Kind, mean: f64, cov: f64) -> Variable {
        let name = format!("x{:02}", self.variables.len());
        let keys =
            [("distribution", json!(kind.name())), ("mean", json!(mean)), ("cov", json!(cov))];
        let table: IndexMap<String, Value> = keys.map(|(key, value)| (key.into(), value)).into();
        let marginal = kind.with(|key| table.get(key)?.as_f64()).unwrap_or(Marginal::standard());
        self.variables.insert(name.clone(), table);
        let is_positive = marginal.support()[0] >= 0.0;
        Variable { name, marginal, mean, std: mean * cov, is_positive }
    }

    fn any_kind(&mut self) -> Kind {
        use Kind::{Gamma, Gumbel, Lognormal, Normal, Uniform, Weibull};
        self.one_of(&[
            Normal, Normal, Lognormal, Lognormal, Lognormal, Gumbel, Weibull, Gamma, Uniform,
        ])
    }

    fn any_variable(&mut self, kind: Kind) -> Variable {
        let (mean, cov) = (self.log_between(0.01, 1e4), self.log_between(0.05, 0.3));
        self.variable(kind, mean, cov)
    }

    /// A mode of `count` new variables.
    pub fn mode(&mut self, shape: Shape, count: usize) -> Mode {
        let parts = match shape {
            Shape::Curved if count > 1 => self.paraboloid(count),
            Shape::Like => self.like_terms(count),
            Shape::Sum | Shape::Curved => self.unlike_terms(count, false),
            Shape::Product => self.unlike_terms(count, true),
        };
        let (formulas, terms): (Vec<String>, Vec<Term>) = parts.into_iter().unzip();
        let sum = Sum::of(&terms);
        let formula = format!("(({} - ({:e})) / {:e})", formulas.join(" + "), sum.mean, sum.std);
        Mode { formula, sum }
    }

    fn unlike_terms(&mut self, count: usize, in_logs: bool) -> Vec<(String, Term)> {
        let each = |rank: usize| {
            // The first is an unbounded load, so that any probability can be reached.
            let (kind, sign) = match rank {
                0 => (self.one_of(&[Kind::Normal, Kind::Lognormal, Kind::Gumbel]), 1.0),
                _ => (self.any_kind(), self.one_of(&[-1.0, 1.0])),
            };
            let weight = sign * if rank == 0 { 1.0 } else { self.log_between(0.1, 1.5) };
            term(self.any_variable(kind), weight, in_logs)
        };
        (0..count).map(each).collect()
    }

    fn like_terms(&mut self, count: usize) -> Vec<(String, Term)> {
        let kind = self.one_of(&[Kind::Lognormal, Kind::Weibull, Kind::Gamma, Kind::Gumbel]);
        let (cov, sign) = (self.between(0.1, 0.35), self.one_of(&[-1.0, -1.0, 1.0]));
        (0..count).map(|_| term(self.variable(kind, 1.0, cov), sign, false)).collect()
    }

    fn paraboloid(&mut self, count: usize) -> Vec<(String, Term)> {
        let to_normal = |_| {
            let kind = self.one_of(&[Kind::Normal, Kind::Lognormal]);
            let Variable { name, marginal, is_positive, .. } = self.any_variable(kind);
            let [median, above] = [0.0, 1.0].map(|z| marginal.to_physical(z));
            if is_positive {
                format!("log({name} / {median:e}) / {:e}", (above / median).ln())
            } else {
                format!("({name} - {median:e}) / {:e}", above - median)
            }
        };
        let normals: Vec<String> = (0..count).map(to_normal).collect();
        let mut axes: Vec<Standard> = Vec::new();
        let along_axis = |rank: usize| -> (String, Term) {
            let axis = axes
                .iter()
                .fold(self.stream.point(count), |axis, known| &axis - known * known.dot(&axis));
            axes.push(axis.normalize());
            let terms = axes[rank].iter().zip(&normals).map(|(c, z)| format!("({c:e}) * {z}"));
            let along = format!("({})", terms.collect::<Vec<_>>().join(" + "));
            if rank == 0 {
                return (along, Box::new(|z| z));
            }
            let bend = self.between(-0.15, 0.12);
            (format!("({bend:e}) * {along}^2"), Box::new(move |z| bend * z * z))
        };
        (0..count.min(3)).map(along_axis).collect()
    }
}

/// `variable` or its logarithm, scaled to a standard deviation of about `weight`.
fn term(variable: Variable, weight: f64, in_logs: bool) -> (String, Term) {
    let Variable { name, marginal, mean, std, is_positive } = variable;
    if in_logs && is_positive {
        let power = weight * mean / std;
        let term = move |z| power * (marginal.to_physical(z) / mean).ln();
        (format!("({power:e}) * log({name} / {mean:e})"), Box::new(term))
    } else {
        let factor = weight / std;
        (format!("({factor:e}) * {name}"), Box::new(move |z| factor * marginal.to_physical(z)))
    }
}
