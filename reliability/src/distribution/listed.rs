//! A distribution that is given by a list of its quantiles.

use crate::normal::{self, Tails};

/// Values that are straight between nodes of a standard normal u, and level beyond the ends. Two
/// nodes at one u are a jump, so a discrete distribution is one too.
#[derive(Debug, PartialEq)]
pub(super) struct Listed {
    /// Neither falls, and there is at least one of each.
    normals: Vec<f64>,
    values: Vec<f64>,
}

impl Listed {
    /// `nodes` are each a u and its value.
    pub fn new(nodes: impl Iterator<Item = (f64, f64)>) -> Option<Self> {
        let (normals, values): (Vec<f64>, Vec<f64>) = nodes.unzip();
        let is_sound = |list: &[f64]| list.is_sorted() && list.iter().all(|x| x.is_finite());
        (!values.is_empty() && is_sound(&normals) && is_sound(&values))
            .then_some(Self { normals, values })
    }

    pub fn at(&self, u: f64) -> f64 {
        let next = self.normals.partition_point(|node| *node < u);
        if next == 0 || next == self.values.len() {
            return self.values[next.saturating_sub(1)];
        }
        between(&self.normals[next - 1..], &self.values[next - 1..], u)
    }

    /// A value with a probability of its own has half of that on each side.
    pub fn tails(&self, x: f64) -> Tails {
        let reached = [
            self.values.partition_point(|value| *value < x),
            self.values.partition_point(|value| *value <= x),
        ];
        let [from, to] = reached.map(|next| {
            Tails::at(match next {
                0 => f64::NEG_INFINITY,
                _ if next == self.values.len() => f64::INFINITY,
                _ => between(&self.values[next - 1..], &self.normals[next - 1..], x),
            })
        });
        Tails { below: 0.5 * (from.below + to.below), above: 0.5 * (from.above + to.above) }
    }

    pub fn density(&self, x: f64) -> f64 {
        let next = self.values.partition_point(|value| *value < x);
        if next == 0 || next == self.values.len() {
            return 0.0;
        }
        let (normals, values) = (&self.normals[next - 1..], &self.values[next - 1..]);
        normal::pdf(between(values, normals, x)) * (normals[1] - normals[0])
            / (values[1] - values[0])
    }

    /// Mean and standard deviation, in closed form on each piece.
    pub fn moments(&self) -> (f64, f64) {
        let (centre, last) = (self.at(0.0), self.values.len() - 1);
        let ends = [
            (normal::cdf(self.normals[0]), self.values[0]),
            (normal::cdf(-self.normals[last]), self.values[last]),
        ];
        let (mut first, mut second) = (0.0, 0.0);
        for (mass, value) in ends {
            first += mass * (value - centre);
            second += mass * (value - centre).powi(2);
        }
        for (&[from, to], &[low, high]) in self
            .normals
            .array_windows()
            .zip(self.values.array_windows())
            .filter(|([from, to], _)| from < to)
        {
            let slope = (high - low) / (to - from);
            let (offset, mass) = (low - centre - slope * from, normal::between(from, to));
            let of_u = normal::pdf(from) - normal::pdf(to);
            let of_square = mass + from * normal::pdf(from) - to * normal::pdf(to);
            first += offset * mass + slope * of_u;
            second +=
                offset * offset * mass + 2.0 * offset * slope * of_u + slope * slope * of_square;
        }
        (centre + first, (second - first * first).max(0.0).sqrt())
    }
}

/// The straight line through the first two points of `xs` and `ys`, at `x`.
fn between(xs: &[f64], ys: &[f64], x: f64) -> f64 {
    ys[0] + (ys[1] - ys[0]) * (x - xs[0]) / (xs[1] - xs[0])
}
