//! Finds where a line really crosses the surface, by runs of the true model.

use super::{Crossing, Line};
use crate::limit_state::{respond, together};
use crate::{LimitState, Response, Unresolved};

/// The most runs in a row for one crossing: bisection then closes a bracket a thousandfold.
const MOST_STEPS: usize = 12;
/// In standard deviations: the longest step before the crossing is bracketed.
const LONGEST_STEP: f64 = 2.0;

/// A position on a line, and what the limit state gave there.
pub type Sample = (f64, Response);

/// What the runs say of one crossing.
#[derive(Clone, Copy, Debug)]
pub struct Located {
    pub crossing: Crossing,
    /// Where it may be, if runs near it gave no value.
    pub range: [f64; 2],
}

/// Where a crossing is expected.
#[derive(Clone, Copy, Debug)]
pub struct Guess {
    pub crossing: Crossing,
    /// Whether the line enters the failure domain there, or leaves it.
    pub enters: bool,
    /// The shortest step between two runs.
    pub nudge: f64,
}

/// The crossing near a guess, between `bounds`. It ends at a bound if there is none. `known` are
/// runs made already, and `within` is the longest last step that is taken on trust.
pub async fn locate(
    g: &impl LimitState,
    line: &Line,
    Guess { crossing: guess, enters, nudge }: Guess,
    bounds: [f64; 2],
    within: f64,
    known: &[Sample],
) -> Result<Located, Unresolved> {
    let sign = if enters { -1.0 } else { 1.0 };
    let (mut t, mut slope) = (guess.at.clamp(bounds[0], bounds[1]), sign * guess.slope.abs());
    // The nearest runs before and after the crossing.
    let mut sides: [Option<Sample>; 2] = [None; 2];
    for &sample in known {
        sides[usize::from(sample.1.fails() == Some(enters))] = Some(sample);
    }
    let found = |at: f64, slope| {
        let at = at.clamp(bounds[0], bounds[1]);
        Ok(Located { crossing: Crossing { at, slope }, range: [at; 2] })
    };
    let (mut last, mut blanks, mut smooth) = (None::<(f64, f64)>, 0, true);
    for step in 0..MOST_STEPS {
        let response = respond(g, line.point(t)).await?;
        let Some(fails) = response.fails() else {
            blanks += 1;
            if blanks > 4 {
                break;
            }
            // Solvers die beyond failure more often than before it, so back away towards safety.
            let safe = sides[usize::from(!enters)].map(|side| side.0);
            t = safe.map_or(t + sign * 0.04 * 3f64.powi(blanks - 1), |safe| 0.5 * (t + safe));
            t = t.clamp(bounds[0], bounds[1]);
            continue;
        };
        let side = usize::from(fails == enters);
        sides[side] = Some((t, response));
        // A slope that a run contradicts is a plateau or a jump, and then only a bracket counts.
        // So is an exact zero, more often than not.
        smooth &=
            response != Response::Value(0.0) && response != Response::Value(f64::MIN_POSITIVE);
        if let Some((value, (before, was))) = response.value().zip(last) {
            let secant = (value - was) / (t - before);
            smooth &= secant / slope > 0.1 && secant / slope < 4.0;
            slope = if secant * sign > 0.0 { secant } else { slope };
        }
        last = response.value().map(|value| (t, value));
        let newton = response.value().map(|value| -value / slope).filter(|step| step.is_finite());
        let bracket = sides[0].zip(sides[1]).map(|(before, after)| (before.0, after.0));
        let inside = |to: f64| bracket.is_none_or(|(before, after)| (before..=after).contains(&to));
        match (newton, bracket) {
            (Some(newton), _) if smooth && newton.abs() <= within && inside(t + newton) => {
                return found(t + newton, slope);
            }
            (_, Some((before, after))) if after - before <= 0.7 * within => {
                return found(0.5 * (before + after), slope);
            }
            (_, Some((before, after))) => {
                let newton = newton.map(|newton| t + newton).filter(|&to| smooth && inside(to));
                t = newton.unwrap_or(before + 0.5 * (after - before));
            }
            _ if t == bounds[1 - side] => return found(t, slope),
            _ => {
                let blind = 0.15 * 2f64.powi(step as i32);
                let length = newton.map_or(blind, |n| {
                    if smooth { n.abs().max(nudge) } else { n.abs().max(blind) }
                });
                t += length.min(LONGEST_STEP) * if side == 0 { 1.0 } else { -1.0 };
                t = t.clamp(bounds[0], bounds[1]);
            }
        }
    }
    let range = [0, 1].map(|side| sides[side].map_or(bounds[side], |sample| sample.0));
    let at = guess.at.max(range[0]).min(range[1]);
    Ok(Located { crossing: Crossing { at, slope }, range })
}

/// Every crossing that runs at `positions`, which are in order, show. The line is taken to stay
/// as it is before the first and after the last. Also gives the probability that has no value.
pub async fn scan(
    g: &impl LimitState,
    line: &Line,
    positions: &[f64],
    within: f64,
) -> Result<(Line, [f64; 2]), Unresolved> {
    let responses =
        g.evaluate(&positions.iter().map(|&t| line.point(t)).collect::<Vec<_>>()).await?;
    let samples: Vec<Sample> = positions.iter().copied().zip(responses).collect();
    let known: Vec<Sample> = samples.iter().copied().filter(|s| s.1 != Response::Unknown).collect();
    let changes = known.windows(2).filter(|pair| pair[0].1.fails() != pair[1].1.fails());
    let located = together(changes.map(|pair| {
        let ([from, to], [before, after]) =
            ([pair[0].0, pair[1].0], [pair[0].1.number(), pair[1].1.number()]);
        let share = Some(before / (before - after)).filter(|share| (0.02..=0.98).contains(share));
        let slope = Some((after - before) / (to - from)).filter(|slope| slope.is_finite());
        let guess =
            Crossing { at: from + share.unwrap_or(0.5) * (to - from), slope: slope.unwrap_or(0.0) };
        locate(
            g,
            line,
            Guess { crossing: guess, enters: after <= 0.0, nudge: 0.5 * within },
            [from, to],
            within,
            pair,
        )
    }))
    .await?;

    let starts_failing = known.first().is_some_and(|first| first.1.fails() == Some(true));
    let first = starts_failing.then_some(Crossing { at: line.from, slope: 0.0 });
    let crossings = first.into_iter().chain(located.iter().map(|found| found.crossing)).collect();
    let traced = Line { crossings, ..line.clone() };
    let mut gaps = [0.0; 2];
    for (i, &(t, _)) in samples.iter().enumerate().filter(|(_, s)| s.1 == Response::Unknown) {
        let from = if i == 0 { line.from } else { 0.5 * (positions[i - 1] + t) };
        let to = positions.get(i + 1).map_or(f64::INFINITY, |next| 0.5 * (t + next));
        gaps[usize::from(!traced.fails_at(t))] += line.law.between(from, to);
    }
    Ok((traced, gaps))
}
