//! Runs that were made elsewhere teach only after the solver has repeated a few of them.

use std::sync::Arc;

use betapoint_common::number;
use betapoint_common::run::Outputs;
use betapoint_common::study::Problem;
use betapoint_reliability::Standard;
use betapoint_reliability::auto::{Lesson, surprises};
use futures::future::join_all;

use crate::auto::Layout;
use crate::memory::Known;
use crate::session::{Context, DONE};

/// The name of the audit in the progress.
const STAGE: &str = "imported runs";
/// How far one repeated run may be off, and how far all on average, as shares of how the output
/// scatters in the table. Inputs that the table has rounded explain that much.
const EACH: f64 = 0.15;
const ON_AVERAGE: f64 = 0.04;

/// Makes known the imported runs of each table that the solver agrees with, and warns of the
/// others. The study's inputs range over `problems`, of which the first is where it starts.
pub async fn audit(context: Context<'_>, problems: &[Arc<Problem>]) {
    if context.memory.imported.is_empty() {
        return;
    }
    context.session.set_stage(STAGE, "repeating a few", None);
    // A campaign's first run is at the medians, so that its failure shows a faulty set-up.
    let medians =
        problems[0].inputs(&mut problems[0].table(&[Standard::zeros(problems[0].variables.len())]));
    let tables =
        context.memory.imported.iter().map(|(name, runs)| table(context, problems, name, runs));
    let (_, trusted) = futures::join!(context.session.outputs(&medians), join_all(tables));
    context.memory.add(trusted.concat());
    context.session.set_stage(STAGE, DONE, None);
}

/// The runs to learn from: the repeated ones, and those of the table if it passes.
async fn table(
    context: Context<'_>,
    problems: &[Arc<Problem>],
    name: &str,
    runs: &[Known],
) -> Vec<Known> {
    let warn = |what: String| context.session.warn(format!("{name}: {what}"));
    let layout = Layout::of(problems, runs);
    let mut near: Vec<&Known> =
        runs.iter().filter(|run| layout.of_inputs(&run.inputs.values()).is_some()).collect();
    if 2 * near.len() < runs.len() {
        warn(format!(
            "{} of its {} runs lie far outside the variables' range, and are not used; check the units of its inputs",
            runs.len() - near.len(),
            runs.len()
        ));
    }
    let scales = Scales::of(&near);
    let chosen = chosen(&near, &scales, suspects(context, &layout, &near));
    let inputs: Vec<_> = chosen.iter().map(|run| Some(run.inputs.clone())).collect();
    let Ok(repeated) = context.session.outputs(&inputs).await else {
        warn("its runs are not used, since the budget is too small to repeat a few; raise `max_evaluations`".into());
        return Vec::new();
    };
    let pairs = || {
        chosen.iter().map(|run| run.outputs.as_deref()).zip(repeated.iter().map(Option::as_deref))
    };
    if let Some(how) = disagreement(
        context,
        &scales,
        &pairs().filter_map(|(imported, own)| Some((imported?, own))).collect::<Vec<_>>(),
    ) {
        warn(format!(
            "its runs are not used, because {how}; check the units of its inputs and outputs, \
             and that every row is of this model. `betapoint forget --imported` removes it"
        ));
        near.clear();
    } else if pairs().any(|(imported, own)| imported.is_none() && own.is_some()) {
        warn("its failed runs are not used, because the solver succeeds at one of them".into());
        near.retain(|run| run.outputs.is_some());
    }
    let own = chosen
        .iter()
        .zip(&repeated)
        .map(|(run, outputs)| context.session.known(run.inputs.clone(), outputs.clone()));
    own.chain(near.into_iter().cloned()).collect()
}

/// For each output of a table.
struct Scales(Vec<Scale>);

struct Scale {
    median: f64,
    /// The median distance from that, which rows in other units do not inflate.
    scatter: f64,
    /// The most significant digits that it is written with.
    digits: usize,
}

impl Scales {
    fn of(runs: &[&Known]) -> Self {
        let succeeded: Vec<&Outputs> =
            runs.iter().filter_map(|run| run.outputs.as_deref()).collect();
        let median = |mut values: Vec<f64>| {
            *values.select_nth_unstable_by(succeeded.len() / 2, f64::total_cmp).1
        };
        let scale = |output: usize| {
            let values = succeeded.iter().map(|run| run.values[output]);
            let centre = median(values.clone().collect());
            Scale {
                median: centre,
                scatter: median(values.clone().map(|value| (value - centre).abs()).collect()),
                digits: values.map(number::significant_digits).fold(3, usize::max),
            }
        };
        Self((0..succeeded.first().map_or(0, |run| run.values.len())).map(scale).collect())
    }
}

/// Those of `runs` that fit the others least, as a few rows of another version of the model do.
fn suspects<'a>(context: Context<'_>, layout: &Layout, runs: &[&'a Known]) -> Vec<&'a Known> {
    const MOST: usize = 3;
    let lesson = |run: &&'a Known| {
        let outputs = run.outputs.as_ref()?.values.clone();
        Some((*run, Lesson::new(layout.of_inputs(&run.inputs.values())?, Some(outputs))))
    };
    let (runs, lessons): (Vec<&Known>, Vec<Lesson>) = runs.iter().filter_map(lesson).unzip();
    let mut ranked = Vec::from_iter(runs.into_iter().zip(surprises(
        &layout.coordinates,
        &lessons,
        &context.session.interrupt(),
    )));
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    ranked.into_iter().take(MOST).map(|(run, _)| run).collect()
}

/// The runs to repeat: the `suspects`, the two with the most extreme outputs, one from the middle of
/// the table, and one that failed.
fn chosen<'a>(runs: &[&'a Known], scales: &Scales, suspects: Vec<&'a Known>) -> Vec<&'a Known> {
    let succeeded: Vec<&Known> = runs.iter().copied().filter(|run| run.outputs.is_some()).collect();
    let extreme = |sign: f64| {
        let distance = |run: &Known| {
            let values = run.outputs.iter().flat_map(|outputs| &outputs.values).zip(&scales.0);
            values
                .map(|(value, scale)| sign * (value - scale.median) / scale.scatter)
                .fold(f64::NEG_INFINITY, f64::max)
        };
        succeeded.iter().max_by(|a, b| distance(a).total_cmp(&distance(b)))
    };
    let (middle, failed) =
        (succeeded.get(succeeded.len() / 2), runs.iter().find(|run| run.outputs.is_none()));
    let mut chosen: Vec<&Known> = [middle, extreme(-1.0), extreme(1.0), failed]
        .into_iter()
        .flatten()
        .copied()
        .chain(suspects)
        .collect();
    chosen.sort_by_key(|run| &run.inputs);
    chosen.dedup_by_key(|run| &run.inputs);
    chosen
}

/// How the solver contradicts a table, if it does. `pairs` has imported runs with their repeats.
fn disagreement(
    context: Context<'_>,
    scales: &Scales,
    pairs: &[(&Outputs, Option<&Outputs>)],
) -> Option<String> {
    let Some(pairs) =
        pairs.iter().map(|(imported, own)| Some((*imported, (*own)?))).collect::<Option<Vec<_>>>()
    else {
        return Some("the solver fails at one that the table has outputs for".into());
    };
    let names = context
        .study
        .solver
        .iter()
        .flat_map(|solver| &solver.model.outputs)
        .map(|output| &output.name);
    names.zip(&scales.0).enumerate().find_map(|(output, (name, scale))| {
        // The difference beyond the table's last digit, by the scatter or how far out the run is.
        let difference = |(imported, own): &(&Outputs, &Outputs)| {
            let (theirs, ours) = (imported.values[output], own.values[output]);
            let digit =
                10f64.powf(theirs.abs().log10().floor() + 1.0 - scale.digits.min(10) as f64);
            let beyond = ((theirs - ours).abs() - digit).max(0.0).copysign(theirs - ours);
            if beyond == 0.0 {
                0.0
            } else {
                beyond / scale.scatter.max(0.3 * (ours - scale.median).abs())
            }
        };
        let worst =
            pairs.iter().max_by(|a, b| difference(a).abs().total_cmp(&difference(b).abs()))?;
        let mean = pairs.iter().map(difference).sum::<f64>() / pairs.len() as f64;
        (difference(worst).abs() > EACH || mean.abs() > ON_AVERAGE).then(|| {
            format!(
                "the solver gives `{name}` = {:.6e} where the table has {:.6e}",
                worst.1.values[output], worst.0.values[output]
            )
        })
    })
}
