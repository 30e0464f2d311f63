//! Checks a surrogate on the true model, by line sampling with the surrogate as a control variate.
//!
//! The estimate is the surrogate's probability times the ratio of the true to the predicted
//! probability on the lines. It tends to the truth however wrong the surrogate is, as long as the
//! runs find every crossing. Probes before and beyond the crossings test that.

use super::probe::Probe;
use crate::interval::{Bounded, student};
use crate::limit_state::{respond, together};
use crate::lines::{Line, trace};
use crate::methods::Settings;
use crate::random::Seed;
use crate::{LimitState, Standard, Unresolved};

/// The first lines, with a solver and without.
const FIRST_LINES: [usize; 2] = [16, 256];
/// The tolerance by which a surrogate is judged. It is not the user's, so that tightening that
/// follows the same path and only adds runs.
const USUAL_TOLERANCE: f64 = 0.1;
/// The errors of lines are skewed, so that few of them underestimate the variance.
const SKEW_ALLOWANCE: f64 = 1.25;
/// What may hide between the lines, as a share of one line's probability.
const HIDDEN: f64 = 0.6;
/// The error of a slope, which a last step that no run checked inherits.
const SLOPE_ERROR: f64 = 0.15;
/// A crossing with less than this share of a usual line's density is not worth a run.
const SLIGHT: f64 = 2e-3;

/// What came of a check.
pub enum Finding {
    /// The interval is within the tolerance, or would be but for points with no value.
    Holds,
    /// It would take too many lines. These points failed where the surrogate least expected it.
    TooRough(Vec<Standard>),
}

/// One line after its runs. The masses are weighted.
struct Traced {
    line: Line,
    predicted: f64,
    found: f64,
    /// The part of `found` that rests on unchecked steps.
    unchecked: f64,
    /// The mass with no value, among what counts and among what does not.
    gaps: [f64; 2],
    /// A point that is on the other side than the crossings say.
    contradiction: Option<Standard>,
    /// Whether a slope proved wrong, as on a plateau or at a jump.
    rough: bool,
}

pub struct Check<'a> {
    mass: f64,
    survival: bool,
    draw: &'a dyn Fn(usize) -> Line,
    tolerance: f64,
    seed: Seed,
    traced: Vec<Traced>,
    /// Whether each line is run along its whole length.
    thorough: bool,
    /// Whether no slope is taken on trust.
    rough: bool,
    /// The relative half-width of the interval of `mass` itself.
    pub surrogate_error: f64,
    /// Whether there is reason to start with twice the lines.
    pub wary: bool,
}

impl<'a> Check<'a> {
    /// For a surrogate whose probability of failure, or of `survival`, is `mass`.
    pub fn new(
        mass: f64,
        survival: bool,
        draw: &'a dyn Fn(usize) -> Line,
        settings: &Settings,
    ) -> Self {
        let (tolerance, seed) = (settings.tolerance, settings.seed.branch("probes"));
        Self {
            mass,
            survival,
            draw,
            tolerance,
            seed,
            traced: Vec::new(),
            thorough: false,
            rough: false,
            surrogate_error: 1e-3,
            wary: false,
        }
    }

    /// Adds lines until the tolerance is met, unless the usual one would take more than `patience`
    /// of them. After a contradiction it gives up, or if `stubborn`, runs each line in full.
    pub async fn run<G: LimitState>(
        &mut self,
        g: &Probe<'_, G>,
        patience: usize,
        stubborn: bool,
        best: &mut Option<(Bounded, bool)>,
    ) -> Result<Finding, Unresolved> {
        let first = FIRST_LINES[usize::from(g.unrecorded().direct().is_some())];
        let (mut wanted, mut accepted) = (first << usize::from(self.wary), false);
        loop {
            let pf = |mass: f64| if self.survival { 1.0 - mass } else { mass };
            g.progress(
                "verifying on the true model",
                Some(pf(self.estimate().map_or(self.mass, |p| p.value))),
            );
            let more =
                together((self.traced.len()..wanted).map(|index| self.trace(g, index))).await?;
            self.traced.extend(more);
            if !self.rough && self.traced.iter().any(|line| line.rough) {
                (self.rough, self.traced) = (true, Vec::new());
                continue;
            }
            if self.traced.iter().any(|line| line.contradiction.is_some()) {
                *best = None;
                if !stubborn && !accepted {
                    return Ok(Finding::TooRough(self.surprises()));
                }
                (self.thorough, self.traced) = (true, Vec::new());
                continue;
            }
            let Some(estimate) = self.estimate() else { return Ok(Finding::TooRough(Vec::new())) };
            *best = Some((estimate, self.survival));
            // The tolerance is relative to pf. Where that is near 1, some lines are still due for β's sake.
            let slack = if self.survival == g.flipped {
                1.0
            } else {
                (1.0 - estimate.value) / estimate.value
            };
            let slack = if wanted < 3 * first { slack.min(1.0) } else { slack };
            accepted |= estimate.spread <= USUAL_TOLERANCE.max(self.tolerance) * slack;
            if !estimate.needs_more(self.tolerance * slack) {
                return Ok(Finding::Holds);
            }
            let needed =
                |tolerance: f64| wanted as f64 * (estimate.spread / tolerance / slack).powi(2);
            if !accepted
                && needed(USUAL_TOLERANCE.max(self.tolerance))
                    > (patience * first / FIRST_LINES[0]) as f64
            {
                return Ok(Finding::TooRough(self.surprises()));
            } else if self.surrogate_error > 0.9 * self.tolerance * slack {
                return Err(Unresolved::Unsuitable(
                    "`tolerance` is finer than `auto` can integrate here; try `importance`".into(),
                ));
            }
            let goal = if accepted { self.tolerance } else { USUAL_TOLERANCE.max(self.tolerance) };
            wanted =
                ((1.15 * needed(goal)) as usize).clamp(wanted + 8, 3 * wanted).next_multiple_of(8);
        }
    }

    fn estimate(&self) -> Option<Bounded> {
        let sum = |part: &dyn Fn(&Traced) -> f64| self.traced.iter().map(part).sum::<f64>();
        let (count, found, predicted) =
            (self.traced.len() as f64, sum(&|line| line.found), sum(&|line| line.predicted));
        let ratio = found / predicted;
        let squares = sum(&|line| ((line.found - ratio * line.predicted) / found).powi(2));
        let statistical =
            SKEW_ALLOWANCE * student(self.traced.len()) * (squares * count / (count - 1.0)).sqrt();
        // A surrogate that is far off on the lines that it chose may have chosen them badly.
        let hidden = HIDDEN * (1.0 + 2.0 * ratio.ln().abs()) / count;
        let unchecked = SLOPE_ERROR * sum(&|line| line.unchecked) / found;
        let spread = statistical.hypot(hidden).hypot(unchecked).hypot(self.surrogate_error);
        let gaps = [0, 1].map(|side| self.mass * sum(&|line| line.gaps[side]) / predicted);
        Some(Bounded { value: self.mass * ratio, spread, gaps })
            .filter(|p| p.value > 0.0 && p.spread.is_finite())
    }

    /// The contradictions, or else the crossings that most exceed their predictions.
    fn surprises(&self) -> Vec<Standard> {
        let excess = |line: &Traced| line.found - 2.0 * line.predicted;
        let mut lines: Vec<&Traced> =
            self.traced.iter().filter(|line| excess(line) > 0.0).collect();
        lines.sort_by(|a, b| excess(b).total_cmp(&excess(a)));
        let crossings = lines.iter().filter_map(|Traced { line, .. }| {
            Some(line.point(line.crossings.first()?.at.max(-8.0)))
        });
        self.traced
            .iter()
            .filter_map(|line| line.contradiction.clone())
            .chain(crossings)
            .take(2)
            .collect()
    }

    async fn trace<G: LimitState>(
        &self,
        g: &Probe<'_, G>,
        index: usize,
    ) -> Result<Traced, Unresolved> {
        let predicted = (self.draw)(index);
        let (law, count) = (predicted.law, predicted.crossings.len());
        let main = predicted.main_crossing().unwrap_or(0);
        let centre = predicted.crossings[main].at;
        // Such a step changes the line's probability by about this share.
        let step_for = |share: f64| share / centre.abs().clamp(1.5, 6.0);
        let within = step_for(f64::min(0.15, 3.0 * self.tolerance));
        let farthest =
            law.beyond(1e-4 * SLIGHT * self.mass.min(1.0)).max(predicted.crossings[count - 1].at);
        let nearest = predicted.from.max(-farthest);
        let mut traced = Traced {
            line: predicted.clone(),
            predicted: predicted.mass(self.survival),
            found: 0.0,
            unchecked: 0.0,
            gaps: [0.0; 2],
            contradiction: None,
            rough: false,
        };

        if self.thorough {
            let around = predicted
                .crossings
                .iter()
                .flat_map(|crossing| [crossing.at - 0.12, crossing.at + 0.12]);
            let ladder = [-4.0, -2.4, -1.5, -0.7, 0.5, 1.0, 1.8, 3.0].map(|offset| centre + offset);
            let mut positions: Vec<f64> =
                around.chain(ladder).map(|t| t.clamp(nearest, farthest.max(nearest))).collect();
            positions.sort_by(f64::total_cmp);
            positions.dedup();
            (traced.line, traced.gaps) = trace::scan(g, &predicted, &positions, within).await?;
        } else {
            let middle =
                |i: usize| 0.5 * (predicted.crossings[i - 1].at + predicted.crossings[i].at);
            let bounds = |i: usize| {
                [
                    if i == 0 { nearest.min(predicted.crossings[0].at) } else { middle(i) },
                    if i + 1 == count { farthest } else { middle(i + 1) },
                ]
            };
            let matters = |&i: &usize| {
                i == main
                    || predicted.weight * law.density(predicted.crossings[i].at)
                        > SLIGHT * self.mass
            };
            let chosen: Vec<usize> = (0..count).filter(matters).collect();
            let locate = |&i: &usize| {
                let in_doubt = self.rough || (index % 8 == 1 && i == main);
                let guess = trace::Guess {
                    crossing: predicted.crossings[i],
                    enters: i % 2 == 0,
                    in_doubt,
                    cut: 0.3 + 0.4 * self.seed.sobol(index, 4),
                    nudge: 0.5 * step_for(0.15),
                };
                trace::locate(g, &predicted, guess, bounds(i), within, &[])
            };
            let probe = self.probe(&predicted, main, index);
            let probing = together(probe.map(|t| respond(g, predicted.point(t))));
            let (located, probed) = futures::join!(together(chosen.iter().map(locate)), probing);
            for (&i, found) in chosen.iter().zip(located?) {
                let (at, enters) = (found.crossing.at, i % 2 == 0);
                traced.line.crossings[i] = found.crossing;
                traced.rough |= !found.smooth;
                traced.unchecked += predicted.weight
                    * law.density(at)
                    * found.unchecked
                    * if enters { 1.0 } else { -1.0 };
                traced.gaps[usize::from(enters)] += law.between(found.range[0], at);
                traced.gaps[usize::from(!enters)] += law.between(at, found.range[1]);
            }
            if let Some((t, fails)) =
                probe.zip(probed?.first().and_then(|response| response.fails()))
            {
                let clear =
                    traced.line.crossings.iter().all(|crossing| (crossing.at - t).abs() > within);
                traced.contradiction =
                    (clear && fails != traced.line.fails_at(t)).then(|| predicted.point(t));
            }
        }
        if self.survival {
            traced.gaps.reverse();
        }
        traced.gaps = traced.gaps.map(|gap| gap * predicted.weight);
        traced.found = traced.line.mass(self.survival);
        Ok(traced)
    }

    /// Every other line has a probe: in turn beyond its main crossing, where 3 to 50% of the
    /// probability is left, and up to two standard deviations before it.
    fn probe(&self, line: &Line, main: usize, index: usize) -> Option<f64> {
        let (at, p) = (line.crossings[main].at, self.seed.sobol(index / 4, index % 4));
        let outward = if self.survival { -1.0 } else { 1.0 };
        let t = match index % 4 {
            0 => at + outward * (0.7 + 2.8 * p) / at.abs().clamp(2.0, 6.0),
            2 => at - outward * (0.15 + 1.85 * p * p),
            _ => return None,
        };
        (t > line.from).then_some(t)
    }

    pub fn story(&self, surrogate: &str, finding: &Result<Finding, Unresolved>) -> String {
        let checked =
            format!("checked {surrogate} on {} lines through the true model", self.traced.len());
        match (finding, self.estimate()) {
            (Ok(Finding::TooRough(_)), _) => format!("{checked}, which disagreed with it"),
            (_, Some(estimate)) => format!(
                "{checked}, which corrected it by {:+.1}%",
                100.0 * (estimate.value / self.mass - 1.0)
            ),
            _ => format!("could not finish checking {surrogate}"),
        }
    }
}
