//! What a system's derivatives lack of a member whose share of the surface is too small to be sampled.

use betapoint_common::result::{Answer, ByName, IntervalsByName};
use betapoint_common::study::System;

/// With fewer facets than this, a member's part of the derivatives is not known.
const FEWEST_FACETS: usize = 10;
/// A likelier member than this share of the system would have them, unless another hides it.
const MOST_SHARE: f64 = 0.1;

/// Widens the intervals in the `answer` of `system` by the derivatives of such `members`. Its evidence
/// has so many `facets` on each of its parts.
pub fn allow_for_members(
    system: &System,
    facets: &[usize],
    members: &[Answer],
    answer: &mut Answer,
) {
    for set in &system.cut_sets {
        let &[rank] = &set[..] else { continue };
        let member = &members[system.parts[rank]];
        let is_small = member.pf.zip(answer.pf).is_some_and(|(own, all)| own < MOST_SHARE * all);
        if !is_small || facets[rank] >= FEWEST_FACETS {
            continue;
        }
        let (theirs, own) = (&member.sensitivities, &mut answer.sensitivities.intervals);
        widen(&mut own.parameters, &theirs.parameters);
        widen(&mut own.correlations, &theirs.correlations);
        for (name, intervals) in &mut own.variables {
            theirs.variables.get(name).into_iter().for_each(|rates| widen(intervals, rates));
        }
    }
}

fn widen(intervals: &mut IntervalsByName, rates: &ByName) {
    /// The member's own derivatives are estimates too.
    const ALLOWANCE: f64 = 1.3;
    for (key, [low, high]) in intervals {
        let rate = ALLOWANCE * rates.get(key).copied().unwrap_or(0.0);
        *low += rate.min(0.0);
        *high += rate.max(0.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_member_with_no_facets_widens_the_interval_on_its_own_side() {
        let answer = |pf: f64, rate: f64| {
            let mut answer: Answer = serde_json::from_value(
                serde_json::json!({ "method": "auto", "verdict": "verified", "pf": pf, "estimates": {}, "design_points": [], "warnings": [] }),
            )
            .unwrap();
            answer.sensitivities.parameters.insert("t".into(), rate);
            answer.sensitivities.intervals.parameters.insert("t".into(), [rate; 2]);
            answer
        };
        let series = System { parts: vec![0, 1], cut_sets: vec![vec![0], vec![1]] };
        for (facets, interval) in [([300, 0], [-1.3, 0.0]), ([300, 20], [0.0; 2])] {
            let mut system = answer(1e-3, 0.0);
            allow_for_members(
                &series,
                &facets,
                &[answer(1e-3, 0.0), answer(2e-5, -1.0)],
                &mut system,
            );
            assert_eq!(system.sensitivities.intervals.parameters["t"], interval);
        }
    }
}
