//! What workers notice about a model's runs, besides their outcomes. It is kept with the model, so
//! that an answer from stored runs has the same warnings.

use serde::{Deserialize, Serialize};

use crate::handling::{Handling, Sought, Symptom};
use crate::model::Program;

/// A doubt replaces an earlier one on its subject if it is this many times as grave.
const GRAVER: f64 = 1.1;
/// The most doubts and programs that are kept, whatever workers send.
const MOST: usize = 200;

/// Those of one run, or of all so far.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Remarks {
    /// One for each subject.
    pub doubts: Vec<Doubt>,
    /// The programs that made the runs, each version once.
    pub programs: Vec<Program>,
}

/// A reason to think that a successful run says something else than the study takes it to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Doubt {
    /// What it is about.
    pub subject: Subject,
    /// The warning, with its cure.
    pub text: String,
    /// How much is at stake, such as the ratio of the other value to the one taken.
    pub gravity: f64,
}

impl Doubt {
    /// A doubt with these parts.
    pub fn new(subject: Subject, text: String, gravity: f64) -> Self {
        // JSON has no infinity, and `min` passes over a NaN.
        Self { subject, text, gravity: gravity.min(1e30) }
    }
}

/// What a doubt is about.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Subject {
    /// The output of this name.
    Output(String),
    /// The text of `collapse_if` with this name.
    Collapse(String),
    /// Whether CalculiX has found the lowest buckling mode.
    Buckling,
    /// Whether CalculiX has complained, in a log that is not there.
    Log,
    /// Whether the files that a function reads are all a part of its model.
    Files,
    /// The program of this name.
    Program(String),
}

impl Remarks {
    /// Takes in those of another run, and says whether that has changed anything.
    pub fn add(&mut self, other: Self) -> bool {
        let mut has_changed = false;
        for doubt in other.doubts {
            match self.doubts.iter().position(|known| known.subject == doubt.subject) {
                Some(rank) if doubt.gravity > GRAVER * self.doubts[rank].gravity => {
                    self.doubts[rank] = doubt
                }
                None if self.doubts.len() < MOST => self.doubts.push(doubt),
                Some(_) | None => continue,
            }
            has_changed = true;
        }
        for program in other.programs {
            let is_same =
                |known: &Program| known.name == program.name && known.digest == program.digest;
            if self.programs.len() < MOST && !self.programs.iter().any(is_same) {
                self.programs.push(program);
                has_changed = true;
            }
        }
        has_changed
    }

    /// The warnings that they come to, under a study's `handling`.
    pub fn warnings(&self, handling: &Handling) -> Vec<(Subject, String)> {
        let sought: Vec<String> =
            handling.collapse_if.iter().filter_map(Symptom::sought).map(Sought::name).collect();
        let doubts = self.doubts.iter().filter(|doubt| match &doubt.subject {
            Subject::Output(name) => !handling.settled.contains(name),
            Subject::Collapse(name) => sought.contains(name),
            Subject::Buckling | Subject::Log | Subject::Files | Subject::Program(_) => true,
        });
        let changed = self.programs.iter().enumerate().filter_map(|(rank, later)| {
            let first = self.programs[..rank].iter().find(|first| first.name == later.name)?;
            let text = format!(
                "the solver's executable `{}` differs: runs were made by {first}, and there is also \
                 {later}. If they can give different outputs, set `version` in [model] to something \
                 new, so that the stored runs are not reused, and give every worker the same one",
                first.name
            );
            Some((Subject::Program(first.name.clone()), text))
        });
        doubts.map(|doubt| (doubt.subject.clone(), doubt.text.clone())).chain(changed).collect()
    }
}
