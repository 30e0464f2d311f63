//! A sum of changes, each of which may or may not happen. A few rare ones are far from normal.

/// The steps in which its distribution is worked out.
const STEPS: usize = 200;
/// The chance that it is above its [`Shift::upper`] end.
const TAIL: f64 = 0.025;

#[derive(Clone, Default)]
pub(super) struct Shift {
    /// The chance and the size of each.
    changes: Vec<[f64; 2]>,
}

impl Shift {
    pub fn add(&mut self, chance: f64, size: f64) {
        /// Rarer changes are not worth the work.
        const NEGLIGIBLE: f64 = 1e-6;
        if chance > NEGLIGIBLE && size > 0.0 {
            self.changes.push([chance, size]);
        }
    }

    pub fn mean(&self) -> f64 {
        self.changes.iter().map(|[chance, size]| chance * size).sum()
    }

    /// The upper end of its 95% interval, and at least its mean.
    pub fn upper(&self) -> f64 {
        let variance: f64 = self.changes.iter().map(|[chance, size]| chance * size * size).sum();
        // By Chebyshev's inequality, the end is below this.
        let step = (self.mean() + (variance / TAIL).sqrt()) / STEPS as f64;
        let mut masses = [0.0; STEPS];
        masses[0] = 1.0;
        for [chance, size] in &self.changes {
            let (whole, part) = ((size / step) as usize, (size / step).fract());
            for at in (0..STEPS).rev() {
                let from = |back: usize| at.checked_sub(back).map_or(0.0, |from| masses[from]);
                let moved = (1.0 - part) * from(whole) + part * from(whole.saturating_add(1));
                masses[at] += chance * (moved - masses[at]);
            }
        }
        let below = masses.iter().scan(0.0, |sum, mass| {
            *sum += mass;
            Some(*sum)
        });
        (below.take_while(|sum| *sum < 1.0 - TAIL).count() as f64 * step).max(self.mean())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn its_upper_end_is_that_of_the_binomial_distribution() {
        for (count, chance, upper) in
            [(1, 0.01, 0.01), (1, 0.03, 1.0), (20, 0.1, 5.0), (400, 0.5, 220.0)]
        {
            let mut shift = Shift::default();
            (0..count).for_each(|_| shift.add(chance, 1.0));
            assert!((shift.upper() / upper - 1.0).abs() < 0.04, "{} for {upper}", shift.upper());
        }
    }
}
