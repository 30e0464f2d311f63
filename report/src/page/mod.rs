//! A campaign as one self-contained HTML file, with no scripts.
//!
//! The sections are lists of [`Block`]s, and one template renders them. It escapes every text, in
//! the charts too, so nothing that a user or a solver wrote can become markup.

mod answers;
mod chart;
mod fragility;
mod plans;
mod record;

use betapoint_common::result::{Progress, Scatter, StudyResult};
use betapoint_common::study::Study;
use chart::Chart;
use indexmap::IndexMap;
use minijinja::{Environment, context};
use serde::Serialize;

use crate::layout::{counted, number, row};
use crate::outputs::{index_rows, moment_rows};

#[derive(Debug, Serialize)]
#[serde(tag = "kind", content = "of", rename_all = "snake_case")]
enum Block {
    Heading(String),
    Subheading(String),
    Text(String),
    Warning(String),
    Code(String),
    List(Vec<String>),
    /// Rows under a row of headings.
    Table(Vec<Vec<String>>),
    /// Rows that each start with their heading.
    Facts(Vec<Vec<String>>),
    /// Side by side, as far as they fit.
    Charts(Vec<Chart>),
    Card(Card),
}

/// An answer in a few words.
#[derive(Debug, Default, Serialize)]
struct Card {
    name: String,
    verdict: &'static str,
    headline: String,
    sentences: Vec<String>,
    warnings: Vec<String>,
}

/// The report of a result alone, such as one read from `result.json`.
pub fn page(result: &StudyResult) -> String {
    of_result(None, result, None)
}

/// The whole report of a campaign that ended at the time `when`.
pub fn finished_page(study: &Study, result: &StudyResult, when: &str) -> String {
    of_result(Some(study), result, Some(when))
}

fn of_result(study: Option<&Study>, result: &StudyResult, when: Option<&str>) -> String {
    let mut blocks: Vec<Block> = result.design.iter().map(plans::design_card).collect();
    blocks.extend(
        result.sweep.iter().flat_map(|sweep| plans::sweep_cards(sweep, result.target_beta)),
    );
    blocks.extend(
        result.answers().map(|(name, answer)| answers::card(name, answer, result.target_beta)),
    );
    blocks.extend(
        result.fragility.iter().map(|(name, own)| fragility::card(name, own, result.target_beta)),
    );
    blocks.extend(result.warnings.iter().cloned().map(Block::Warning));
    blocks.extend(result.fragility.iter().flat_map(|(name, own)| fragility::section(name, own)));
    blocks.extend(study.and_then(Study::seismic).into_iter().flat_map(fragility::hazard));
    blocks.extend(result.sweep.iter().flat_map(|sweep| plans::sweep(sweep, result.target_beta)));
    blocks.extend(result.design.iter().flat_map(plans::design));
    blocks.extend(result.answers().flat_map(|(name, answer)| answers::section(name, answer)));
    blocks.extend(outputs(&result.outputs));
    blocks.extend(record::failures(
        result.evaluations.failed,
        &result.failed_by_cause,
        &result.failures,
    ));
    blocks.extend(study.into_iter().flat_map(record::inputs));
    let cost = crate::summary::cost(&result.evaluations, result.model_digest.is_some());
    let digest = result.model_digest.as_ref().map(ToString::to_string);
    blocks.extend(record::provenance(&result.version, result.seed, digest, &cost, when));
    blocks.extend(record::source(study, &result.study));
    render(result.title.as_deref(), &blocks)
}

fn outputs(outputs: &IndexMap<String, Scatter>) -> Vec<Block> {
    const MOST_VARIABLES: usize = 20;
    if outputs.is_empty() {
        return Vec::new();
    }
    let text = "A variable's first Sobol index is the share of an output's variance that it causes on \
        its own. Its total index adds its interactions with the others.";
    let mut blocks = vec![
        Block::Heading("The outputs".into()),
        Block::Table(moment_rows(outputs)),
        Block::Text(text.into()),
    ];
    for (name, scatter) in outputs.iter().filter(|(_, scatter)| !scatter.sobol.is_empty()) {
        blocks.extend([
            Block::Subheading(format!("Sobol indices of {name}")),
            Block::Table(index_rows(scatter, MOST_VARIABLES)),
        ]);
    }
    blocks
}

/// The report of a campaign with no result: it was running at the time `when`, or had `stopped`.
pub fn unfinished_page(
    study: &Study,
    progress: &Progress,
    stopped: Option<&str>,
    when: &str,
) -> String {
    let (count, solver) = (&progress.evaluations, study.solver.as_ref());
    let state = match stopped {
        Some(why) => format!("It stopped at {when}: {why}"),
        None => format!(
            "It was still running at {when}, with {} in flight.",
            counted(progress.in_flight, "run")
        ),
    };
    let stored = format!(
        "It has {}. Running the same command again resumes it.",
        counted(count.solver_runs + count.reused, "finished run")
    );
    let mut blocks = vec![Block::Card(Card {
        name: "This campaign".into(),
        verdict: "unfinished",
        headline: "There is no answer yet.".into(),
        sentences: vec![state, stored],
        warnings: vec![
            "The figures below are provisional. They have not been checked, and may be far off."
                .into(),
        ],
    })];
    if !progress.stages.is_empty() {
        let stages = progress.stages.iter().map(|(name, stage)| {
            let interval = stage.interval.map_or("-".into(), |ends| ends.map(number).join(" to "));
            row([
                name,
                &stage.doing,
                &stage.pf.map_or("-".into(), number),
                &interval,
                &crate::summary::changes(stage),
            ])
        });
        let head = row([
            "limit state",
            "stage",
            "provisional pf",
            "95% interval",
            "change of pf for one more standard deviation",
        ]);
        let charts = progress.stages.iter().filter_map(|(name, stage)| {
            answers::convergence(&format!("{name}: the provisional pf"), &stage.convergence, None)
        });
        blocks.extend([
            Block::Heading("Where it stands".into()),
            Block::Table(std::iter::once(head).chain(stages).collect()),
            Block::Charts(charts.take(12).collect()),
        ]);
        for (name, stage) in progress.stages.iter().take(12) {
            let heading = format!("{name}: provisional design points");
            blocks.extend(answers::table_of_points(
                &heading,
                &stage.design_points,
                !study.problem.fields.is_empty(),
            ));
        }
    }
    blocks.extend(record::failures(count.failed, &Default::default(), &progress.failures));
    blocks.extend(record::inputs(study));
    let (cost, digest) = (
        crate::summary::cost(count, solver.is_some()),
        solver.map(|own| own.model.digest().to_string()),
    );
    blocks.extend(record::provenance(
        betapoint_common::VERSION,
        study.analysis.settings.seed.0,
        digest,
        &cost,
        Some(when),
    ));
    blocks.extend(record::source(Some(study), &study.document));
    render(study.title.as_deref(), &blocks)
}

fn render(title: Option<&str>, blocks: &[Block]) -> String {
    let values = context! {
        title => title.unwrap_or("Reliability study"),
        style => minijinja::Value::from_safe_string(include_str!("page.css").into()),
        blocks => minijinja::value::Serde(blocks),
    };
    Environment::new()
        .render_named_str("page.html", include_str!("page.html"), values)
        .unwrap_or_else(|error| error.to_string())
}
