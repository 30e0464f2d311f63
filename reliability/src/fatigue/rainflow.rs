//! Rainflow counting, a point at a time.
//!
//! It is the four-point rule, with the residue as half cycles. That gives each range the same count
//! as section 5.4.4 of ASTM E1049.

use super::Spectrum;

/// A count in progress.
#[derive(Clone, Debug, Default)]
pub struct Rainflow {
    /// The peaks and valleys that no cycle has closed. The last may yet move on.
    residue: Vec<f64>,
    /// The range of each whole cycle.
    closed: Vec<f64>,
}

impl Rainflow {
    /// The cycles of a whole `history`.
    pub fn count(history: &[f64], repeats: bool) -> Spectrum {
        let mut count = Self::default();
        history.iter().for_each(|&value| count.push(value));
        count.finish(repeats)
    }

    /// Takes the history's next value.
    pub fn push(&mut self, value: f64) {
        match self.residue[..] {
            [.., last] if last == value => return,
            [.., before, ref mut last] if (before < *last) == (*last < value) => *last = value,
            _ => self.residue.push(value),
        }
        while let [.., a, b, c, d] = self.residue[..]
            && (b - c).abs() <= (a - b).abs().min((c - d).abs())
        {
            self.closed.push((b - c).abs());
            self.residue.truncate(self.residue.len() - 3);
            self.residue.push(d);
        }
    }

    /// The cycles. If the history `repeats` over and over, its residue closes against the next one's.
    pub fn finish(mut self, repeats: bool) -> Spectrum {
        if repeats {
            self.residue.clone().into_iter().for_each(|value| self.push(value));
            self.residue.clear();
        }
        let halves = self.residue.array_windows().map(|[from, to]| ((to - from).abs(), 0.5));
        Spectrum::new(self.closed.into_iter().map(|range| (range, 1.0)).chain(halves).collect())
    }
}
