//! The end of the report: failed runs, the inputs and provenance.

use std::collections::BTreeMap;

use betapoint_common::detail::FailedRun;
use betapoint_common::study::Study;
use betapoint_reliability::normal;

use super::Block;
use super::chart::{Chart, Plot, Style};
use crate::layout::{counted, number, row};

/// The inputs listed for a failed run, and the rows of any one table.
const MOST_INPUTS: usize = 40;
const MOST_ROWS: usize = 300;

pub fn failures(count: u64, causes: &BTreeMap<String, u64>, runs: &[FailedRun]) -> Vec<Block> {
    if count == 0 {
        return Vec::new();
    }
    let text = format!(
        "{} failed; {} shown here. `betapoint export` lists them all, and the \
         campaign's failed/ folder has the latest ones' files.",
        counted(count, "run"),
        runs.len()
    );
    let mut blocks = vec![Block::Heading("Failed runs".into()), Block::Text(text)];
    blocks.extend(
        (!causes.is_empty())
            .then(|| Block::Text(format!("By cause: {}.", crate::summary::causes(causes)))),
    );
    let inputs = |run: &FailedRun| {
        run.inputs
            .iter()
            .take(MOST_INPUTS)
            .map(|(name, value)| format!("{name} = {}", number(*value)))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let rows = runs.iter().map(|run| row([&run.failure.reason, &inputs(run)]));
    blocks.push(Block::Table(std::iter::once(row(["why", "inputs"])).chain(rows).collect()));
    if let Some(run) = runs.iter().find(|run| !run.failure.log.is_empty()) {
        blocks.extend([
            Block::Text("The end of one's log:".into()),
            Block::Code(run.failure.log.clone()),
        ]);
    }
    blocks
}

pub fn inputs(study: &Study) -> Vec<Block> {
    let mut blocks = vec![Block::Heading("The inputs, as understood".into())];
    let of_runs = study.seismic().map(|seismic| seismic.parameters(0, 1.0)).unwrap_or_default();
    let parameters = study
        .problem
        .parameters
        .iter()
        .filter(|(name, _)| !of_runs.contains_key(*name))
        .map(|(name, value)| row([name, &value.to_string()]));
    let entries = |section: &str| {
        let entries = study.document[section].as_object().into_iter().flatten();
        entries.map(|(name, formula)| {
            row([name, &formula.as_str().map_or(formula.to_string(), String::from)])
        })
    };
    let formulas = entries("formulas").chain(entries("limit_states"));
    let own = [
        (true, std::iter::once(row(["parameter", "value"])).chain(parameters).collect()),
        (
            true,
            std::iter::once(row(["name", "formula; a limit state fails at 0 or less"]))
                .chain(formulas)
                .collect(),
        ),
        (
            true,
            std::iter::once(row(["observation", "formula; it holds above 0"]))
                .chain(entries("observations"))
                .collect(),
        ),
    ];
    for (has_head, mut rows) in
        crate::check::tables(study).into_iter().chain(own).filter(|(_, rows)| rows.len() > 1)
    {
        if let more @ 1.. = rows.len().saturating_sub(MOST_ROWS) {
            rows.splice(MOST_ROWS.., [row([&format!("and {more} more")])]);
        }
        blocks.push(if has_head { Block::Table(rows) } else { Block::Facts(rows) });
    }
    let fits: Vec<Chart> =
        (0..study.problem.scalars()).filter_map(|rank| fit(study, rank)).take(12).collect();
    blocks.extend((!fits.is_empty()).then_some(Block::Charts(fits)));
    blocks
}

/// A variable's data and its fitted distribution on normal probability paper, which shows the tails.
fn fit(study: &Study, rank: usize) -> Option<Chart> {
    const MOST_DOTS: usize = 400;
    let (variable, marginal) = (&study.problem.variables[rank], study.problem.joint.marginal(rank));
    let data = &variable.fitted_to()?.values;
    let dot =
        |(rank, x): (usize, &f64)| (*x, normal::quantile((rank as f64 + 0.5) / data.len() as f64));
    let dots: Vec<_> =
        data.iter().enumerate().step_by(data.len().div_ceil(MOST_DOTS)).map(dot).collect();
    let line: Vec<_> = (-30..=30)
        .map(|step| 0.1 * f64::from(step))
        .map(|u| (marginal.to_physical(u), u))
        .collect();
    Plot::new(&variable.name, "standard normal quantile")
        .with(Style::Line, &line)
        .with(Style::Dots, &dots)
        .chart(&format!(
            "The data of {}, and the {} distribution fitted to them",
            variable.name,
            variable.distribution()
        ))
}

pub fn provenance(
    version: &str,
    seed: u64,
    digest: Option<String>,
    cost: &str,
    when: Option<&str>,
) -> [Block; 2] {
    let mut facts = vec![
        row(["made by", &format!("betapoint {version}")]),
        row(["seed", &seed.to_string()]),
        row(["cost", cost]),
    ];
    facts.extend(when.map(|when| row(["written", when])));
    facts.extend(digest.map(|digest| row(["model digest", &digest])));
    [Block::Heading("Provenance".into()), Block::Facts(facts)]
}

/// The study's own text if that is at hand, and else its content.
pub fn source(study: Option<&Study>, document: &serde_json::Value) -> Vec<Block> {
    let Some(source) = study.map(|study| &study.source) else {
        return vec![Block::Code(serde_json::to_string_pretty(document).unwrap_or_default())];
    };
    let changes =
        source.overrides.iter().map(|change| format!("changed on the command line: {change}"));
    vec![
        Block::Subheading(source.name.clone()),
        Block::List(changes.collect()),
        Block::Code(source.text.clone()),
    ]
}
