//! The runs that failed, summed up by cause.

use std::collections::BTreeMap;

use betapoint_common::detail::FailedRun;
use betapoint_common::result::{Progress, StudyResult};
use betapoint_common::study::Study;

use super::blocks::Block;
use super::figures::quantity;
use crate::layout::{add_column, counted, row};

/// The inputs that are listed for a failed run, and the lines of its log.
const MOST_INPUTS: usize = 12;
const MOST_LINES: usize = 8;

/// Counts of runs, by the names of their causes.
type Counts = BTreeMap<String, u64>;

struct Failures<'a> {
    count: u64,
    /// These may leave some runs out.
    by_cause: &'a Counts,
    collapses: &'a Counts,
    examples: &'a [FailedRun],
}

pub fn of_result(result: &StudyResult) -> Vec<Block> {
    let failures = Failures {
        count: result.evaluations.failed,
        by_cause: &result.failed_by_cause,
        collapses: &result.collapses_by_cause,
        examples: &result.failures,
    };
    failures.section()
}

/// A campaign under way knows the causes of its examples only.
pub fn so_far(study: &Study, progress: &Progress) -> Vec<Block> {
    let (mut by_cause, mut collapses) = (Counts::new(), Counts::new());
    for FailedRun { failure, .. } in &progress.failures {
        let cause = failure.cause().name();
        *by_cause.entry(cause.into()).or_default() += 1;
        if study.solver.as_ref().is_some_and(|solver| solver.is_collapse(failure)) {
            *collapses.entry(cause.into()).or_default() += 1;
        }
    }
    let (count, examples) = (progress.evaluations.failed, &progress.failures);
    Failures { count, by_cause: &by_cause, collapses: &collapses, examples }.section()
}

impl Failures<'_> {
    fn section(&self) -> Vec<Block> {
        if self.count == 0 {
            return Vec::new();
        }
        let heading =
            if self.collapses.is_empty() { "Failed runs" } else { "Failed runs and collapses" };
        let mut blocks = vec![Block::Heading(heading.into()), Block::Text(self.account())];
        blocks.extend((!self.by_cause.is_empty()).then(|| self.table()));
        blocks.extend(self.by_cause.keys().flat_map(|cause| self.example(cause)));
        let rest = "`betapoint export` lists them all, and the campaign's failed/ folder has the latest ones' files.";
        blocks.push(Block::Note(rest.into()));
        blocks
    }

    fn account(&self) -> String {
        let [known, collapses] =
            [self.by_cause, self.collapses].map(|counts| counts.values().sum::<u64>());
        let mut text = format!("{} failed.", counted(self.count, "run"));
        if (1..self.count).contains(&known) {
            text += &format!(" The table is of the first {known}.");
        }
        if collapses > 0 {
            text += " A collapse counts as a failure of the structure. Runs are not placed at random, \
                so the share of such runs is no probability.";
        }
        text
    }

    fn table(&self) -> Block {
        let mut causes: Vec<(&String, &u64)> = self.by_cause.iter().collect();
        causes.sort_by_key(|(_, count)| std::cmp::Reverse(**count));
        let lines = causes.iter().map(|(cause, count)| row([&in_words(cause), &count.to_string()]));
        let mut rows: Vec<_> = std::iter::once(row(["cause", "runs"])).chain(lines).collect();
        if !self.collapses.is_empty() {
            let collapses =
                causes.iter().map(|(cause, _)| self.collapses.get(*cause).unwrap_or(&0));
            add_column(
                &mut rows,
                "of which collapses",
                collapses.map(|count| Some(count.to_string())),
            );
        }
        Block::table(rows)
    }

    /// The first run that failed for `cause`, with the end of its log.
    fn example(&self, cause: &str) -> Vec<Block> {
        let Some(FailedRun { inputs, failure }) =
            self.examples.iter().find(|run| run.failure.cause().name() == cause)
        else {
            return Vec::new();
        };
        let shown = inputs
            .iter()
            .take(MOST_INPUTS)
            .map(|(name, value)| format!("{name} = {}", quantity(*value)));
        let shown: Vec<String> =
            shown.chain((inputs.len() > MOST_INPUTS).then(|| "…".into())).collect();
        let place =
            if shown.is_empty() { String::new() } else { format!(", at {}", shown.join(", ")) };
        let lines: Vec<&str> = failure.log.lines().filter(|line| !line.trim().is_empty()).collect();
        vec![
            Block::Text(format!("For example{place}: {}", failure.reason)),
            Block::Code(lines[lines.len().saturating_sub(MOST_LINES)..].join("\n")),
        ]
    }
}

fn in_words(cause: &str) -> String {
    let words = match cause {
        "exit_code" => "the solver exited with an error",
        "signal" => "the solver was killed or crashed",
        "timeout" => "the solver timed out",
        "missing_output" => "an output was missing",
        "failed_check" => "a check of its results failed",
        other => return other.replace('_', " "),
    };
    words.into()
}
