//! Which of a model's stored runs still hold, when a campaign starts.

use std::io::Read;
use std::sync::LazyLock;

use betapoint_analysis::Stop;
use betapoint_common::cause::Cause;
use betapoint_common::handling::{Sought, Symptom};
use betapoint_common::model::{BundledFile, Model, Output, Protocol, Rule};
use betapoint_common::run::{Failure, Inputs, Outcome, Outputs, RunKey};
use betapoint_common::study::Solver;

use super::Campaign;
use super::runs::Runs;
use super::warnings::Warnings;
use crate::files::Files;
use crate::store::{Selection, Store, StoreError};

/// The keys of notes: the texts of `collapse_if` that the stored failures were searched for, and that
/// the runs were read by step and kind of analysis. Store format 1 read the last block of a name.
const SEARCHED: &str = "searched for";
const READ_BY_STEP: &str = "read by step";
/// Two outputs are the same within this share. A sum over threads differs in its last digits.
const SAME: f64 = 1e-6;
/// A change is no noise if it is this many times the difference between two new runs.
const BEYOND_NOISE: f64 = 30.0;

/// Forgets `all` of the solver's failures, or else those that might end otherwise now. Gives their numbers.
pub fn forget_stale_failures(
    store: &mut Store,
    solver: &Solver,
    all: bool,
) -> Result<Vec<u64>, StoreError> {
    let (model, handling) = (solver.model.digest(), &solver.handling);
    let sought: Vec<String> =
        handling.collapse_if.iter().filter_map(Symptom::sought).map(Sought::name).collect();
    let searched: Vec<String> = store
        .note(&model, SEARCHED)?
        .and_then(|json| serde_json::from_str(&json).ok())
        .unwrap_or_default();
    // A log keeps only its end, so it cannot show that a text is absent.
    let seeks_more = sought.iter().any(|text| !searched.contains(text));
    let is_stale = |failure: &Failure| {
        let has_more_time = matches!(failure.cause(), Cause::Timeout(limit) if solver.limits.timeout.is_none_or(|now| now.as_millis() > limit.as_millis()));
        all || has_more_time
            || handling.refusal(failure).is_some()
            || (seeks_more && !solver.is_collapse(failure))
    };
    let forgotten = store.forget_failures(&model, is_stale)?;
    if sought != searched {
        store.keep_note(&model, SEARCHED, &serde_json::to_string(&sought).unwrap_or_default())?;
    }
    Ok(forgotten)
}

/// Forgets a campaign's `first` run if it is stored as failed and no collapse, so that it is tried again.
pub fn forget_failed_start(
    store: &mut Store,
    solver: &Solver,
    first: Inputs,
) -> Result<(), StoreError> {
    let stored = store.find(&RunKey { model: solver.model.digest(), inputs: first })?;
    let failed = stored.filter(|stored| matches!(&stored.run.outcome, Outcome::Failed(failure) if !solver.is_collapse(failure)));
    failed.map_or(Ok(()), |stored| store.forget(&Selection::Run(stored.id)).map(drop))
}

/// Repeats one stored run where nothing else would show that the solver now gives other outputs, and
/// sets the stored runs aside if it does. Says how often it has started the solver.
pub fn confirm(campaign: &Campaign, warnings: &Warnings) -> Result<u64, Stop> {
    let Some(model) = campaign.study.solver.as_ref().map(|solver| &solver.model) else {
        return Ok(0);
    };
    let is_server = model
        .interface
        .as_ref()
        .is_some_and(|interface| matches!(interface.protocol, Protocol::Umbridge(_)));
    if !is_server
        && !model.outputs.iter().any(|output| matches!(output.rule, Rule::Calculix { .. }))
    {
        return Ok(0);
    }
    let runs = Runs::open(campaign, warnings)?;
    let (last, is_read_by_step) = runs.in_store(|store, model| {
        Ok((store.last_success(model)?, store.note(model, READ_BY_STEP)?.is_some()))
    })?;
    if let Some(run) = last.filter(|_| {
        is_server || (!is_read_by_step && may_have_been_misread(model, &campaign.files))
    }) && let Some(stored) = run.outcome.outputs()
    {
        match compare(&runs, model, &run.key.inputs, stored) {
            Ok(None) => {}
            Ok(Some(difference)) => {
                let own = model.clone();
                let (version, count) = runs.in_store(move |store, _| store.retire_runs(&own))?;
                let cause = if is_server {
                    "the server's model has changed"
                } else {
                    "an earlier betapoint read another block of CalculiX's results"
                };
                warnings.add(format!(
                    "{cause}: a stored run that was repeated {difference}. So the {count} stored runs are not \
                     reused; they are kept under version = \"{version}\""
                ));
            }
            Err(Stop::CannotRun(problem)) => {
                warnings.add(format!("a stored run could not be repeated, so the stored runs may be of another model: {problem}. If they are, set `version`"));
                return Ok(runs.extra_starts.get());
            }
            Err(stop @ (Stop::Cancelled | Stop::FirstRunFailed { .. })) => return Err(stop),
        }
    }
    if !is_server && !is_read_by_step {
        runs.in_store(|store, model| store.keep_note(model, READ_BY_STEP, ""))?;
    }
    Ok(runs.extra_starts.get())
}

/// How the solver now differs from the `stored` outputs at `inputs`, if it does.
fn compare(
    runs: &Runs,
    model: &Model,
    inputs: &Inputs,
    stored: &Outputs,
) -> Result<Option<String>, Stop> {
    let repeat = || match runs.repeat(inputs.clone())? {
        Outcome::Succeeded(outputs) => Ok(outputs.values),
        Outcome::Failed(failure) => Err(Stop::CannotRun(failure.reason)),
    };
    let (old, new) = (&stored.values, repeat()?);
    let change = |output: usize| (new[output] - old[output]).abs();
    let changed: Vec<usize> = (0..old.len())
        .filter(|&output| change(output) > SAME * old[output].abs().max(new[output].abs()))
        .collect();
    let Some(&first) = changed.first() else { return Ok(None) };
    let (again, name) = (repeat()?, |output: usize| &model.outputs[output].name);
    let Some(&output) = changed
        .iter()
        .find(|&&output| change(output) > BEYOND_NOISE * (again[output] - new[output]).abs())
    else {
        runs.warnings.add(format!(
            "the solver gives another `{}` each time at the same inputs, so a change of its model would go unnoticed; set `version` after one",
            name(first)
        ));
        return Ok(None);
    };
    Ok(Some(format!("gives `{}` = {:?}, and had {:?}", name(output), new[output], old[output])))
}

/// Whether the last block of a name, and the von Mises formula on strains, may have been wrong for `model`.
fn may_have_been_misread(model: &Model, files: &Files) -> bool {
    const MOST_BYTES: u64 = 256 << 20;
    static KEYWORD: LazyLock<regex::Regex> = LazyLock::new(|| {
        betapoint_common::text::pattern(
            r"(?im)^ *\* *(frequency|complex|buckle|steady|modal|dynamic)",
        )
    });
    let is_strain = |output: &Output| matches!(&output.rule, Rule::Calculix { block, component, .. } if component == "mises" && block.to_lowercase().contains("strai"));
    let has_keyword = |file: &BundledFile| {
        let mut bytes = Vec::new();
        let read =
            files.open(&file.digest).and_then(|file| file.take(MOST_BYTES).read_to_end(&mut bytes));
        read.is_ok() && KEYWORD.is_match(&String::from_utf8_lossy(&bytes))
    };
    model.outputs.iter().any(is_strain) || model.files.iter().any(has_keyword)
}
