//! `sobol = true`: how each output scatters, and which variables make it.

use std::ops::Range;
use std::sync::Arc;

use betapoint_common::result::{Scatter, SobolIndices};
use betapoint_common::study::Problem;
use betapoint_reliability::auto::outputs::Outputs;
use betapoint_reliability::variance::{self, Functions, LEVELS, MOST_FACTORS};
use indexmap::IndexMap;

use crate::auto::{Layout, StudyModel};
use crate::session::{Context, DONE};

/// The name of this work in the progress.
const STAGE: &str = "outputs";
/// With more of its variance unexplained than this, an output's indices may be off by over 0.03.
const ROUGH: f64 = 0.02;

type Scatters = IndexMap<String, Scatter>;

/// For each of `problems`: the solver's outputs, or with no solver the limit states, if the study
/// asks for them. A surrogate is scaled to the problems `around`.
pub async fn describe(
    context: Context<'_>,
    problems: &[Arc<Problem>],
    around: &[Arc<Problem>],
) -> Vec<Scatters> {
    let (study, nothing) = (context.study, || vec![Scatters::new(); problems.len()]);
    if !study.asks_for_sobol() {
        return nothing();
    } else if problems[0].variables.is_empty()
        || (study.solver.is_some() && !problems[0].solver_is_random())
    {
        context
            .session
            .warn("`sobol` has nothing to describe: no random variable reaches an output".into());
        return nothing();
    }
    warnings(&problems[0]).for_each(|warning| context.session.warn(warning));
    let Some(solver) = &study.solver else {
        return problems.iter().map(|problem| of_limit_states(context, problem)).collect();
    };
    context.session.set_stage(STAGE, "learning them for the Sobol indices", None);
    let layout = Layout::of(around, &context.memory.known());
    let model = StudyModel::new(context, problems, &[], layout.into());
    let learnt = Outputs::learn(&model, study.analysis.settings.seed.branch("outputs")).await;
    context.session.set_stage(STAGE, DONE, None);
    let Ok(learnt) = learnt else {
        context.session.warn(
            "there are no Sobol indices, for lack of runs that succeeded; raise `max_evaluations`"
                .into(),
        );
        return nothing();
    };
    let names: Vec<&String> = solver.model.outputs.iter().map(|output| &output.name).collect();
    if learnt.unexplained.is_empty() {
        context.session.warn("the budget left no fresh runs to test the Sobol indices, so they may be far off; raise `max_evaluations`".into());
    }
    for (name, share) in names.iter().zip(&learnt.unexplained).filter(|(_, share)| **share > ROUGH)
    {
        context.session.warn(format!(
            "the surrogate leaves {:.0}% of the variance of `{name}` unexplained, so its std and Sobol \
             indices are rough; the output is noisy or jumps, or `max_evaluations` is too small",
            100.0 * share
        ));
    }
    let of_case = |case: usize| {
        let formulas = model.formulas_of(case);
        let mut scatters = scatters(context, &problems[case], &names, &|columns, count| {
            learnt.at(&formulas, columns, count)
        });
        for (name, share) in names.iter().zip(&learnt.unexplained) {
            scatters
                .entry((*name).clone())
                .and_modify(|scatter| scatter.unexplained = Some(*share));
        }
        scatters
    };
    (0..problems.len()).map(of_case).collect()
}

fn of_limit_states(context: Context<'_>, problem: &Problem) -> Scatters {
    scatters(
        context,
        problem,
        &problem.limit_states.keys().collect::<Vec<_>>(),
        &|columns, count| {
            let mut table = problem.quick_table(columns, count);
            problem
                .limit_states
                .values()
                .flat_map(|g| problem.evaluate(g, &mut table).to_vec())
                .collect()
        },
    )
}

fn scatters(
    context: Context<'_>,
    problem: &Problem,
    names: &[&String],
    functions: Functions,
) -> Scatters {
    /// Fewer points with no value than this change no figure.
    const SLIGHT: f64 = 1e-3;
    let scalars =
        (0..problem.scalars()).map(|rank| (&problem.variables[rank].name, rank..rank + 1));
    let fields = problem.fields.iter().map(|field| (&field.name, field.modes.clone()));
    let (factors, ranges): (Vec<&String>, Vec<Range<usize>>) = scalars.chain(fields).unzip();
    let seed = context.study.analysis.settings.seed.branch("sobol");
    let found =
        variance::describe(functions, &problem.joint, &ranges, seed, &context.session.interrupt());
    let mut scatters = Scatters::new();
    for (name, found) in names.iter().zip(found) {
        if found.as_ref().is_none_or(|found| found.undefined > SLIGHT) {
            context.session.warn(format!(
                "`{name}` has no value where runs fail or its formula is undefined; its moments and \
                 quantiles are of the rest, and its Sobol indices are rough"
            ));
        }
        let Some(found) = found else { continue };
        let mut scatter = Scatter::default();
        (scatter.mean, scatter.std) = (found.mean, found.std);
        scatter.quantiles = LEVELS.iter().map(f64::to_string).zip(found.quantiles).collect();
        scatter.histogram = found.histogram;
        for (factor, found) in factors.iter().zip(found.indices) {
            let mut indices = SobolIndices::default();
            (indices.first, indices.total) = (found.first, found.total);
            scatter.sobol.insert((*factor).clone(), indices);
        }
        scatters.insert((*name).clone(), scatter);
    }
    scatters
}

/// What the indices of `problem` mean, where that is not the usual.
fn warnings(problem: &Problem) -> impl Iterator<Item = String> {
    let all = [
        (
            !problem.joint.correlations().is_empty(),
            "some variables are correlated. The `first` Sobol index of such a variable includes what it \
             explains through its correlations, and its `total` is only what no other variable explains. \
             So `total` can be below `first`, and neither kind sums to 1"
                .to_owned(),
        ),
        (
            problem.variables.iter().any(|variable| !variable.given.is_empty()),
            "the Sobol indices of a conditional variable are those of its own scatter; what it owes to \
             the variables that it depends on counts for them"
                .to_owned(),
        ),
        (
            problem.scalars() + problem.fields.len() > MOST_FACTORS,
            format!("with over {MOST_FACTORS} variables there are moments and quantiles, but no Sobol indices"),
        ),
    ];
    all.into_iter().filter(|(holds, _)| *holds).map(|(_, warning)| warning)
}
