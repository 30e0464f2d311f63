//! The derivatives by the variables' distributions and correlations.

use std::mem::take;

use betapoint_common::result::Answer;
use betapoint_common::study::{Change, Problem, Study};
use betapoint_reliability::Estimate;
use betapoint_reliability::sensitivity::Derivatives;
use rayon::prelude::*;

use super::{Grounds, Rate, differentiable_pf, enter};

/// Each correlated variable's derivatives take the Nataf model apart again, so there is a limit.
const MOST_CORRELATIONS: usize = 500;
/// Few runs lie near a variable's bound, so a surrogate and its replicates err alike there. This is
/// the share of pf by which they may, for a bound that moves by one std.
const AT_A_BOUND: f64 = 0.01;

/// How one estimate, and each of its groups, answers a change of the distribution.
pub(super) struct Responses<'a> {
    pub pf: f64,
    grounds: &'a Grounds,
    pub whole: Derivatives<'a>,
    /// Those of the groups, and of the moved ones.
    pub groups: [Vec<Derivatives<'a>>; 2],
}

impl<'a> Responses<'a> {
    pub fn new(estimate: &'a Estimate, grounds: &'a Grounds, problem: &'a Problem) -> Option<Self> {
        let of = |evidence| Derivatives::new(evidence, &problem.joint);
        Some(Self {
            pf: differentiable_pf(estimate)?,
            grounds,
            whole: of(&estimate.evidence),
            groups: [&grounds.groups, &grounds.moved].map(|groups| groups.iter().map(of).collect()),
        })
    }

    /// `further` is any other half-width of the change over `step`, as a share of pf.
    fn rate(
        &self,
        change: impl Fn(&Derivatives) -> Option<f64> + Sync,
        step: f64,
        further: f64,
    ) -> Option<Rate> {
        let groups: [Option<Vec<f64>>; 2] =
            self.groups.each_ref().map(|groups| groups.par_iter().map(&change).collect());
        // Each group is a sample of the whole surface.
        let whole = match &groups[0] {
            Some(sampled) if !sampled.is_empty() => {
                sampled.iter().sum::<f64>() / sampled.len() as f64
            }
            Some(_) | None => change(&self.whole)?,
        };
        self.grounds.rate(whole, groups, further * self.pf, step, self.pf)
    }
}

/// Adds to each answer the derivatives of its estimate by the variables and their correlations.
/// A changed distribution is dear to build, so each serves all the answers.
pub fn by_distribution(
    study: &Study,
    problem: &Problem,
    answers: Vec<(&Estimate, &Grounds, &mut Answer)>,
) {
    let answers =
        answers.into_iter().filter(|(estimate, ..)| differentiable_pf(estimate).is_some());
    if problem.joint.correlations().len() > MOST_CORRELATIONS {
        for (_, _, answer) in answers {
            answer.warnings.push(format!(
                "with more than {MOST_CORRELATIONS} correlated pairs there are no \
                 sensitivities by the variables, only their importance"
            ));
        }
        return;
    }
    let mut answers: Vec<_> = answers
        .filter_map(|(estimate, grounds, answer)| {
            Some((Responses::new(estimate, grounds, problem)?, &mut answer.sensitivities))
        })
        .collect();
    if answers.is_empty() {
        return;
    }
    // The fields' entries are there already, and belong after the variables'.
    let of_fields: Vec<_> = answers
        .iter_mut()
        .map(|(_, all)| (take(&mut all.variables), take(&mut all.scaled)))
        .collect();
    for index in 0..problem.scalars() {
        let nudges = study.nudged_variable(problem, index);
        let (_, std) = problem.joint.marginal(index).moments();
        for (responses, all) in &mut answers {
            let rate = |(key, step, change): &(String, f64, Change)| {
                let change = |derivatives: &Derivatives| match change {
                    Change::Marginal(marginal) => derivatives.of_marginal(index, marginal),
                    Change::Problem(changed) => derivatives.of_joint(&changed.joint),
                };
                let is_doubtful = responses.grounds.surrogate.is_some()
                    && ["lower", "upper"].contains(&key.as_str());
                let further = if is_doubtful { AT_A_BOUND * step / std } else { 0.0 };
                Some((key.clone(), responses.rate(change, *step, further)?))
            };
            enter(all, problem, index, responses.pf, nudges.iter().filter_map(rate).collect());
        }
    }
    for ((_, all), (variables, scaled)) in answers.iter_mut().zip(of_fields) {
        all.variables.extend(variables);
        all.scaled.extend(scaled);
    }
    for (name, step, changed) in study.nudged_correlations(problem) {
        for (responses, all) in &mut answers {
            if let Some(Rate { value, interval }) =
                responses.rate(|derivatives| derivatives.of_joint(&changed.joint), step, 0.0)
            {
                all.correlations.insert(name.clone(), value);
                all.intervals
                    .correlations
                    .extend(interval.map(|interval| (name.clone(), interval)));
            }
        }
    }
}
