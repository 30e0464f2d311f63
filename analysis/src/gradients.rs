//! Checks of a solver's gradients. Some solvers give zeros for what they cannot differentiate.

use betapoint_common::detail::GradientCheck;
use betapoint_common::model::groups;
use betapoint_common::number;
use betapoint_common::run::{Inputs, Outputs};
use betapoint_common::study::{Problem, Study};
use betapoint_reliability::random::Seed;
use betapoint_reliability::{LimitState, Standard, Stencil};

use crate::limit_state::StudyLimitState;
use crate::runner::{Runner, Stop};
use crate::session::Session;

/// The step of a difference: in standard deviations, or for a fixed input relative to it.
const STEPS: [f64; 2] = [0.01, 2e-3];
/// The share by which a derivative may differ.
const TOLERANCE: f64 = 0.01;
/// A change below this share of the largest that any input makes does not count.
const SLIGHT: f64 = 1e-4;

/// Compares the gradients at the medians with central differences, at two runs for each input
/// that has one. A field is moved as a whole, by a different amount at each point.
pub fn check_gradients(study: &Study, runner: &dyn Runner) -> Result<GradientCheck, Stop> {
    let Some(model) = study.solver.as_ref().map(|solver| &solver.model) else {
        return Ok(GradientCheck::default());
    };
    let (session, (centre, steps)) = (Session::new(runner, study), steps(&study.problem));
    let run = |inputs: Vec<Option<Inputs>>| {
        session
            .drive(async { session.outputs(&inputs).await })?
            .map_err(|why| Stop::CannotRun(why.to_string()))
    };
    let Some(given) = run(vec![Inputs::new(centre.clone())])?.pop().flatten() else {
        return Ok(GradientCheck::default());
    };
    let (covered, uncovered): (Vec<_>, Vec<_>) = groups(&model.inputs)
        .partition(|(_, range)| given.gradients.iter().any(|row| row[range.start].is_some()));
    let moved = |range: &std::ops::Range<usize>, sign: f64| {
        Inputs::new(
            centre
                .iter()
                .enumerate()
                .map(|(rank, x)| x + if range.contains(&rank) { sign * steps[rank] } else { 0.0 }),
        )
    };
    let runs = run(covered
        .iter()
        .flat_map(|(_, range)| [moved(range, -1.0), moved(range, 1.0)])
        .collect())?;
    let mut check = GradientCheck {
        uncovered: uncovered.iter().map(|(name, _)| (*name).into()).collect(),
        ..GradientCheck::default()
    };
    let largest = |output: usize| {
        runs.iter()
            .flatten()
            .map(|run| (run.values[output] - given.values[output]).abs())
            .fold(0.0, f64::max)
    };
    for ((name, range), sides) in covered.iter().zip(runs.chunks(2)) {
        let [Some(before), Some(after)] = sides else {
            check.untried.push((*name).into());
            continue;
        };
        check.idle.extend(
            (before.values == given.values && after.values == given.values).then(|| (*name).into()),
        );
        for (output, row) in given.gradients.iter().enumerate() {
            let Some(predicted) =
                range.clone().map(|input| Some(row[input]? * steps[input])).sum::<Option<f64>>()
            else {
                continue;
            };
            let values =
                [before, &given, after].map(|run: &std::sync::Arc<Outputs>| run.values[output]);
            let (found, bend) =
                (0.5 * (values[2] - values[0]), values[0] + values[2] - 2.0 * values[1]);
            let allowed = TOLERANCE * found.abs()
                + 0.1 * bend.abs()
                + SLIGHT * largest(output)
                + number::last_digit(values.into_iter());
            if (predicted - found).abs() <= allowed {
                check.agreeing += 1;
            } else {
                let step = steps[range.start];
                check.disagreeing.push((
                    model.outputs[output].name.clone(),
                    (*name).into(),
                    predicted / step,
                    found / step,
                ));
            }
        }
    }
    Ok(check)
}

/// The inputs at the medians, and a step for each.
fn steps(problem: &Problem) -> (Vec<f64>, Vec<f64>) {
    let (centre, spreads) = problem.input_spreads();
    let step = |(x, spread): (&f64, f64)| {
        [STEPS[0] * spread, STEPS[1] * x.abs()]
            .into_iter()
            .find(|step| *step > 0.0)
            .unwrap_or(STEPS[1])
    };
    let steps = centre.iter().zip(spreads).map(step).collect();
    (centre, steps)
}

/// A warning if one more run, a short way from the design point `u`, is not where the gradients
/// put it. A method with no error estimate would not notice otherwise.
pub async fn spot_check(g: &StudyLimitState<'_>, u: &Standard, seed: Seed) -> Option<String> {
    /// The length of the step, and the share of the normal that a wrong slope may hide.
    const LENGTH: f64 = 0.03;
    const HIDDEN: f64 = 0.05;
    let (start, _) = g.nearest_run(u).filter(|_| g.offers_slopes())?;
    let here = g.evaluate_stencil(std::slice::from_ref(&start)).await.ok()?;
    let (each, signs) = (
        LENGTH / (here.slopes.iter().flatten().count() as f64).sqrt(),
        seed.branch("spot check").stream().point(u.len()),
    );
    let step = Standard::from_fn(u.len(), |axis, _| {
        here.slopes.get(axis).copied().flatten().map_or(0.0, |_| each.copysign(signs[axis]))
    });
    let there = g.evaluate_stencil(&[start + &step]).await.ok()?;
    let predicted = |at: &Stencil| {
        at.slopes.iter().zip(&step).map(|(slope, step)| slope.unwrap_or(0.0) * step).sum::<f64>()
    };
    let (found, length) = (
        there.responses[0].value()? - here.responses[0].value()?,
        here.slopes.iter().flatten().map(|slope| slope * slope).sum::<f64>().sqrt(),
    );
    let (first, second) = (predicted(&here), predicted(&there));
    let allowed =
        HIDDEN * each * length + 0.5 * (second - first).abs() + here.resolution + there.resolution;
    ((found - 0.5 * (first + second)).abs() > allowed).then(|| {
        "a run beside the design point contradicts the solver's gradients, so \
         the point and pf may be wrong; `betapoint check --run` names those at \
         fault"
            .into()
    })
}
