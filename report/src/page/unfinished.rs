//! The report of a campaign that has no result yet.

use betapoint_common::result::{Progress, Stage};
use betapoint_common::study::Study;

use super::blocks::{Block, Card, Page};
use super::provenance::Provenance;
use super::subject::Subject;
use super::{design_points, evidence, failures, figures, inputs};
use crate::layout::{add_column, counted, row};

/// The limit states that get a plot and a table of their own.
const MOST_STAGES: usize = 12;

/// The report of a campaign with no result: it was running at the time `when`, or had `stopped`.
/// The page of a running one reloads itself.
pub fn unfinished_page(
    study: &Study,
    progress: &Progress,
    stopped: Option<&str>,
    when: &str,
) -> String {
    let subject = Subject { study: Some(study), document: &study.document };
    let provenance = Provenance {
        version: betapoint_common::VERSION,
        seed: study.analysis.settings.seed.0,
        digest: study.solver.as_ref().map(|solver| solver.model.digest().to_string()),
        evaluations: progress.evaluations,
        when: Some(when),
    };
    let mut blocks = vec![card(progress, stopped, when)];
    blocks.extend(stages(subject, progress));
    blocks.extend(failures::so_far(study, progress));
    blocks.extend(inputs::section(study));
    blocks.extend(provenance.section(subject));
    let (title, byline) = (study.title.as_deref(), provenance.byline());
    Page { title, byline, refreshes: stopped.is_none(), blocks }.render()
}

fn card(progress: &Progress, stopped: Option<&str>, when: &str) -> Block {
    let state = match stopped {
        Some(why) => format!("It stopped at {when}: {why}"),
        None => format!(
            "It was still running at {when}, with {} in flight.",
            counted(progress.in_flight, "run")
        ),
    };
    let stored = format!(
        "It has {}. Running the same command again resumes it.",
        counted(progress.evaluations.solver_runs + progress.evaluations.reused, "finished run")
    );
    Block::Card(Card {
        name: "This campaign".into(),
        verdict: "unfinished",
        headline: "There is no answer yet.".into(),
        sentences: vec![state, stored],
        warnings: vec![
            "The figures below are provisional. They have not been checked, and may be far off."
                .into(),
        ],
        ..Card::default()
    })
}

fn stages(subject: Subject, progress: &Progress) -> Vec<Block> {
    if progress.stages.is_empty() {
        return Vec::new();
    }
    let lines = progress.stages.iter().map(|(name, stage)| row([name, &stage.doing]));
    let mut rows: Vec<_> = std::iter::once(row(["limit state", "stage"])).chain(lines).collect();
    let mut column = |heading: &str, cell: fn(&Stage) -> Option<String>| {
        add_column(&mut rows, heading, progress.stages.values().map(cell));
    };
    column("provisional pf", |own| Some(figures::probability(Some(own.pf?), own.interval)));
    column("95% interval", |own| figures::probability_range(own.pf, own.interval));
    column("change of pf for one more standard deviation", |own| {
        let each = own
            .sensitivities
            .iter()
            .map(|(name, change)| format!("{name} {}", figures::significant(*change, 2)));
        Some(each.collect::<Vec<_>>().join(", ")).filter(|text| !text.is_empty())
    });
    let shown = || progress.stages.iter().take(MOST_STAGES);
    let charts = shown().map(|(name, stage)| {
        evidence::convergence(&format!("{name}: the provisional pf"), &stage.convergence, None)
    });
    let mut blocks =
        vec![Block::Heading("Where it stands".into()), Block::table(rows), Block::charts(charts)];
    for (name, stage) in shown() {
        let heading = format!("{name}: provisional design points");
        blocks.extend(design_points::table(subject, &heading, &stage.design_points));
    }
    blocks
}
