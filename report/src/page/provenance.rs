//! Where a report comes from, and what it takes to make it again.

use betapoint_common::result::Evaluations;

use super::blocks::Block;
use super::subject::Subject;
use crate::layout::{counted, row};

pub struct Provenance<'a> {
    pub version: &'a str,
    pub seed: u64,
    /// That of the model, if there is a solver.
    pub digest: Option<String>,
    pub evaluations: Evaluations,
    /// In the form of RFC 3339.
    pub when: Option<&'a str>,
}

impl Provenance<'_> {
    /// The line under the title.
    pub fn byline(&self) -> String {
        let Evaluations { solver_runs, reused, .. } = self.evaluations;
        let parts = [
            Some("Reliability report".into()),
            self.when.and_then(|when| when.split('T').next()).map(String::from),
            self.digest.as_ref().map(|_| counted(solver_runs + reused, "solver run")),
            Some(format!("betapoint {}", self.version)),
        ];
        parts.into_iter().flatten().collect::<Vec<String>>().join(" · ")
    }

    pub fn section(&self, subject: Subject) -> Vec<Block> {
        let mut facts = vec![
            row(["made by", &format!("betapoint {}", self.version)]),
            row(["seed", &self.seed.to_string()]),
            row(["cost", &crate::summary::cost(&self.evaluations, self.digest.is_some())]),
        ];
        facts.extend(self.when.map(|when| row(["written", when])));
        facts.extend(self.digest.iter().map(|digest| row(["model digest", digest])));
        [Block::Heading("Provenance".into()), Block::Facts(facts)]
            .into_iter()
            .chain(source(subject))
            .collect()
    }
}

/// The study's own text if that is at hand, and else its content.
fn source(subject: Subject) -> Vec<Block> {
    let Some(source) = subject.study.map(|study| &study.source) else {
        return vec![Block::Code(
            serde_json::to_string_pretty(subject.document).unwrap_or_default(),
        )];
    };
    let changes =
        source.overrides.iter().map(|change| row(["changed on the command line", change]));
    vec![
        Block::Subheading(source.name.clone()),
        Block::Facts(changes.collect()),
        Block::Listing(source.text.lines().map(String::from).collect()),
    ]
}
