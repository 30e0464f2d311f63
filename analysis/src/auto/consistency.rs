//! A system's answer, within what its members' answers allow.

use betapoint_common::result::Answer;
use betapoint_common::study::System;
use betapoint_reliability::Probability;

/// Moves the `answer` of `system` to within Fréchet's bounds, given the `members`' probabilities of
/// failure. Each has an error of its own, so a series system could seem safer than its worst member.
pub fn reconcile(system: &System, members: &[Option<f64>], answer: &mut Answer) {
    let pf = |rank: &usize| members[system.parts[*rank]];
    let at_least = |set: &Vec<usize>| {
        set.iter().map(|rank| pf(rank).unwrap_or(0.0)).sum::<f64>() - (set.len() - 1) as f64
    };
    let at_most = |set: &Vec<usize>| set.iter().filter_map(pf).fold(1.0, f64::min);
    let least = system.cut_sets.iter().map(at_least).fold(0.0, f64::max);
    let most = system.cut_sets.iter().map(at_most).sum::<f64>().max(least);
    let (Some(own), Some([low, high])) = (answer.pf, answer.interval) else { return };
    let held = own.clamp(least, most);
    if held == own {
        return;
    }
    let beta = Probability::of(held).beta;
    (answer.pf, answer.beta) = (Some(held), beta.is_finite().then_some(beta));
    answer.interval = Some([low.min(held), high.max(held)]);
    if !(low..=high).contains(&held) {
        answer.warnings.push(format!(
            "on its own the system came to a pf of {own:.3e}, which its members' answers rule out; \
             one of them may be off by more than its interval"
        ));
    }
}
