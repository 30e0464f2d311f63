//! What `auto` carries from one start of a study to the next: its records, and the stored runs
//! that it began with.

use betapoint_common::run::{Inputs, Outcome};
use betapoint_common::study::{Plan, Problem, Study};
use betapoint_reliability::auto::Record;
use betapoint_reliability::methods::Method;

use crate::runner::{Journal, Runner, Stop};

/// Records of another layout or another method are never found under this.
const LAYOUT: &str = "auto 1";
/// The stored runs that an analysis begins with, and the most numbers in their inputs.
const MOST_RUNS: usize = 1500;
const MOST_NUMBERS: usize = 2_000_000;
/// The keys of a study that may change while its records go on: they decide where an analysis
/// stops, or how runs are carried out.
const PASSING: [(&str, &[&str]); 2] = [
    ("analysis", &["max_evaluations", "method", "seed", "sensitivities", "tolerance"]),
    ("model", &["cpus", "keep_failed", "retries", "timeout"]),
];

#[derive(Default)]
pub struct Memory<'a> {
    journal: Option<&'a dyn Journal>,
    /// What tells this study from all others.
    identity: String,
    budget: usize,
    /// The digits of the parameters that tell its problems apart.
    digits: usize,
    /// The runs that were stored when the study was first analysed.
    pub inherited: Vec<(Inputs, Outcome)>,
}

impl<'a> Memory<'a> {
    pub fn open(runner: &'a dyn Runner, study: &Study) -> Result<Self, Stop> {
        let uses_auto =
            study.analysis.settings.method == Method::Auto || matches!(study.plan, Plan::Design(_));
        let (Some(journal), Some(solver), true) = (runner.journal(), &study.solver, uses_auto)
        else {
            return Ok(Self::default());
        };
        let identity = identity(study);
        let key = format!("{identity} began");
        let last = match journal.note(&key)?.and_then(|text| text.parse().ok()) {
            Some(last) => last,
            None => journal
                .last_run()
                .and_then(|last| journal.keep(&key, last.to_string()).map(|()| last))?,
        };
        let most = MOST_RUNS.min(MOST_NUMBERS / solver.model.inputs.len().max(1));
        let (inherited, budget) = (journal.runs(last, most)?, study.analysis.max_runs);
        // A design that another machine has found differs in its last digits.
        let digits = if matches!(study.plan, Plan::Design(_)) { 5 } else { 12 };
        Ok(Self { journal: Some(journal), identity, budget, digits, inherited })
    }

    /// The record for `problem`, unless the budget has since been lowered to less than its runs.
    pub fn recall(&self, problem: &Problem) -> Result<Option<Record>, Stop> {
        let note =
            self.journal.map(|journal| journal.note(&self.key(problem))).transpose()?.flatten();
        let noted: Option<(usize, Record)> = note.and_then(|text| serde_json::from_str(&text).ok());
        Ok(noted
            .filter(|(budget, record)| self.budget >= record.runs().min(*budget))
            .map(|(_, record)| record))
    }

    pub fn keep(&self, problem: &Problem, record: &Record) -> Result<(), Stop> {
        let text = || serde_json::to_string(&(self.budget, record)).unwrap_or_default();
        self.journal.map_or(Ok(()), |journal| journal.keep(&self.key(problem), text()))
    }

    fn key(&self, problem: &Problem) -> String {
        let values = problem
            .parameters
            .values()
            .map(|value| format!(" {value:.*e}", self.digits.saturating_sub(1)));
        format!("{} {}", self.identity, blake3::hash(values.collect::<String>().as_bytes()))
    }
}

fn identity(study: &Study) -> String {
    let mut document = study.document.as_object().cloned().unwrap_or_default();
    document.remove("title");
    for (section, keys) in PASSING {
        if let Some(table) = document.get_mut(section).and_then(|table| table.as_object_mut()) {
            table.retain(|key, _| !keys.contains(&key.as_str()));
        }
    }
    document.retain(|_, section| section.as_object().is_none_or(|table| !table.is_empty()));
    // The order of the variables matters, and that of the sections does not.
    document.sort_keys();
    let text = serde_json::json!([LAYOUT, study.analysis.settings.seed.0, document]).to_string();
    blake3::hash(text.as_bytes()).to_string()
}
