//! What a surrogate carries from one start of a study to the next, and from one question to the
//! next: its records, and the runs that it can learn from.

use std::cell::{Cell, Ref, RefCell};
use std::sync::Arc;

use betapoint_common::run::{Inputs, Outcome, Outputs};
use betapoint_common::study::{OnFailure, Plan, Problem, Study};
use betapoint_reliability::methods::Method;
use indexmap::IndexMap;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::runner::{Journal, Runner, Stop};

/// Records of another layout or another method are never found under this.
const LAYOUT: &str = "auto 1";
/// The stored runs that an analysis begins with, and the most numbers in their inputs. As many
/// imported ones may join them.
const MOST_RUNS: usize = 1500;
const MOST_NUMBERS: usize = 2_000_000;
/// A fragility fits no surrogate, so it can take more.
const MOST_SEISMIC_RUNS: usize = 10_000;
/// The keys of a study that may change while its records go on: they decide where an analysis
/// stops, what follows it, or how runs are carried out.
const PASSING: [(&str, &[&str]); 2] = [
    (
        "analysis",
        &[
            "max_evaluations",
            "method",
            "seed",
            "sensitivities",
            "sobol",
            "target_beta",
            "target_pf",
            "tolerance",
            "width",
        ],
    ),
    (
        "model",
        &[
            "cpus",
            "keep_failed",
            "max_parallel",
            "memory",
            "retries",
            "tasks",
            "timeout",
            "wait_if",
        ],
    ),
];

/// A finished run.
#[derive(Clone)]
pub struct Known {
    pub inputs: Inputs,
    /// `None` if it failed.
    pub outputs: Option<Arc<Outputs>>,
    pub is_unexplained: bool,
}

/// Whether `outcome` is a failure that is no collapse, in a study that expects some.
pub fn is_unexplained(study: &Study, outcome: &Outcome) -> bool {
    let (Some(solver), Outcome::Failed(failure)) = (&study.solver, outcome) else { return false };
    solver.on_failure == OnFailure::Failure && !solver.is_collapse(failure)
}

#[derive(Default)]
pub struct Memory<'a> {
    journal: Option<&'a dyn Journal>,
    /// What tells this study from all others.
    identity: String,
    /// The digits of the parameters that tell its problems apart.
    digits: usize,
    /// The runs that were stored when the study was first analysed, and then those added since.
    known: RefCell<Vec<Known>>,
    /// How often runs have been added.
    additions: Cell<usize>,
    /// The runs of each imported table. They are not known until they have been audited.
    pub imported: IndexMap<String, Vec<Known>>,
}

impl Known {
    fn new(study: &Study, inputs: Inputs, outcome: Outcome) -> Self {
        let is_unexplained = is_unexplained(study, &outcome);
        match outcome {
            Outcome::Succeeded(outputs) => {
                Self { inputs, outputs: Some(outputs.into()), is_unexplained }
            }
            Outcome::Failed(_) => Self { inputs, outputs: None, is_unexplained },
        }
    }
}

impl<'a> Memory<'a> {
    pub fn open(runner: &'a dyn Runner, study: &Study) -> Result<Self, Stop> {
        let is_design = matches!(study.plan, Plan::Design(_));
        let learns =
            study.analysis.settings.method == Method::Auto || is_design || study.asks_for_sobol();
        let (Some(journal), Some(solver), true) = (runner.journal(), &study.solver, learns) else {
            return Ok(Self::default());
        };
        let most = if study.seismic().is_some() { MOST_SEISMIC_RUNS } else { MOST_RUNS };
        let most = most.min(MOST_NUMBERS / solver.model.inputs.len().max(1));
        let (mut imported, mut identity) = (IndexMap::<String, Vec<Known>>::new(), identity(study));
        // An import, or forgetting one, begins the study anew from all that is then stored.
        for run in journal.imported(most)? {
            identity.update(&run.key.inputs.to_bytes());
            identity.update(serde_json::json!(run.outcome).to_string().as_bytes());
            imported.entry(run.worker).or_default().push(Known::new(
                study,
                run.key.inputs,
                run.outcome,
            ));
        }
        let identity = identity.finalize().to_string();
        let key = format!("{identity} began");
        let last = match journal.note(&key)?.and_then(|text| text.parse().ok()) {
            Some(last) => last,
            None => journal
                .last_run()
                .and_then(|last| journal.keep(&key, last.to_string()).map(|()| last))?,
        };
        let stored = journal
            .runs(last, most)?
            .into_iter()
            .map(|(inputs, outcome)| Known::new(study, inputs, outcome));
        Ok(Self {
            journal: Some(journal),
            identity,
            // A design that another machine has found differs in its last digits.
            digits: if is_design { 5 } else { 12 },
            known: RefCell::new(stored.collect()),
            additions: Cell::default(),
            imported,
        })
    }

    /// The runs that a surrogate begins with, the latest last.
    pub fn known(&self) -> Ref<'_, Vec<Known>> {
        self.known.borrow()
    }

    /// Lets later surrogates learn from `runs` too.
    pub fn add(&self, runs: impl IntoIterator<Item = Known>) {
        self.known.borrow_mut().extend(runs);
        self.additions.update(|count| count + 1);
    }

    /// Where the record of `what` is kept, for `problems` and the runs that are known now.
    pub fn key(&self, what: &str, problems: &[Arc<Problem>]) -> String {
        let values = problems.iter().flat_map(|problem| problem.parameters.values());
        let values: String =
            values.map(|value| format!(" {value:.*e}", self.digits.saturating_sub(1))).collect();
        format!(
            "{} {what} {} {}",
            self.identity,
            self.additions.get(),
            blake3::hash(values.as_bytes())
        )
    }

    pub fn recall<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>, Stop> {
        let note = self.journal.map(|journal| journal.note(key)).transpose()?.flatten();
        Ok(note.and_then(|text| serde_json::from_str(&text).ok()))
    }

    pub fn keep(&self, key: &str, record: &impl Serialize) -> Result<(), Stop> {
        let text = || serde_json::to_string(record).unwrap_or_default();
        self.journal.map_or(Ok(()), |journal| journal.keep(key, text()))
    }
}

fn identity(study: &Study) -> blake3::Hasher {
    let mut document = study.document.as_object().cloned().unwrap_or_default();
    document.remove("title");
    for (section, keys) in PASSING {
        if let Some(table) = document.get_mut(section).and_then(|table| table.as_object_mut()) {
            table.retain(|key, _| !keys.contains(&key.as_str()));
        }
    }
    let variables = document.get_mut("variables").and_then(|table| table.as_object_mut());
    for entry in variables.into_iter().flatten().filter_map(|(_, entry)| entry.as_object_mut()) {
        entry.retain(|key, _| key != "unit" && key != "description");
    }
    document.retain(|_, section| section.as_object().is_none_or(|table| !table.is_empty()));
    // The order of the variables matters, and that of the sections does not.
    document.sort_keys();
    let text = serde_json::json!([LAYOUT, study.analysis.settings.seed.0, document]).to_string();
    let mut identity = blake3::Hasher::new();
    std::iter::once(text.as_str())
        .chain(study.data())
        .for_each(|text| _ = identity.update(text.as_bytes()));
    identity
}
