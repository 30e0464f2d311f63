//! A campaign as one self-contained HTML file, with no scripts.
//!
//! The sections are lists of [`Block`]s, and one template renders them. It escapes every text, in
//! the charts too, so nothing that a user or a solver wrote can become markup.

mod answers;
mod blocks;
mod cards;
mod chart;
mod design;
mod design_points;
mod evidence;
mod failures;
mod figures;
mod fragility;
mod hazard;
mod inputs;
mod maps;
mod outputs;
mod provenance;
mod subject;
mod sweep;
mod unfinished;

use betapoint_common::result::StudyResult;
use betapoint_common::study::Study;
use blocks::{Block, Page};
use provenance::Provenance;
use subject::Subject;
pub use unfinished::unfinished_page;

/// The report of a result alone, such as one read from `result.json`.
pub fn page(result: &StudyResult) -> String {
    of_result(None, result, None)
}

/// The whole report of a campaign that ended at the time `when`.
pub fn finished_page(study: &Study, result: &StudyResult, when: &str) -> String {
    of_result(Some(study), result, Some(when))
}

/// `page` without its reloading, for a campaign that died before it could write its last report.
pub fn page_at_rest(page: &str) -> String {
    page.replacen(blocks::REFRESH, "", 1)
}

fn of_result(study: Option<&Study>, result: &StudyResult, when: Option<&str>) -> String {
    let subject = Subject { study, document: &result.study };
    let provenance = Provenance {
        version: &result.version,
        seed: result.seed,
        digest: result.model_digest.as_ref().map(ToString::to_string),
        evaluations: result.evaluations,
        when,
    };
    let mut blocks = summary(subject, result);
    blocks.extend(findings(subject, result));
    blocks.extend(outputs::section(&result.outputs));
    blocks.extend(result.sweep.iter().flat_map(outputs::of_sweep));
    blocks.extend(failures::of_result(result));
    blocks.extend(study.into_iter().flat_map(inputs::section));
    blocks.extend(provenance.section(subject));
    Page { title: result.title.as_deref(), byline: provenance.byline(), refreshes: false, blocks }
        .render()
}

/// A card for each answer, and what concerns them all.
fn summary(subject: Subject, result: &StudyResult) -> Vec<Block> {
    let target = result.target_beta;
    // One of these can void every answer, so they come first.
    let mut blocks: Vec<Block> = result.warnings.iter().cloned().map(Block::Warning).collect();
    blocks.extend(result.design.iter().map(|own| design::card(subject, own)));
    blocks.extend(result.sweep.iter().flat_map(|own| sweep::cards(subject, own, target)));
    blocks.extend(result.answers().map(|(name, answer)| {
        let of_study = target.map(|beta| cards::Target { beta, is_met: answer.meets_target });
        let of_design = || design::target(result.design.as_ref()?, name);
        cards::of_answer(subject, name, answer, of_study.or_else(of_design))
    }));
    blocks.extend(fragility::overview(&result.fragility));
    blocks.extend(
        result.fragility.iter().map(|(name, own)| fragility::card(subject, name, own, target)),
    );
    blocks.extend(cards::meanings(result));
    blocks
}

/// A section for each answer.
fn findings(subject: Subject, result: &StudyResult) -> Vec<Block> {
    let mut blocks = Vec::from_iter(fragility::together(&result.fragility));
    blocks.extend(
        result.fragility.iter().flat_map(|(name, own)| fragility::section(subject, name, own)),
    );
    let seismic = subject.study.and_then(Study::seismic);
    blocks.extend(seismic.into_iter().flat_map(|own| hazard::section(own, &result.fragility)));
    blocks.extend(
        result.sweep.iter().flat_map(|own| sweep::sections(subject, own, result.target_beta)),
    );
    blocks.extend(result.design.iter().flat_map(design::section));
    blocks.extend(
        result.answers().flat_map(|(name, answer)| answers::section(subject, name, answer)),
    );
    blocks
}
