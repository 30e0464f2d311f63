//! Notices a buckling mode that CalculiX has skipped.
//!
//! It finds the factors λ for which |λ / (λ - 1)| is largest. So it can pass over one below 1, and
//! always passes over one below 0.5, and nothing in its files shows that. Under a hundredth of the
//! load all factors are above 1, where the lowest comes first. So the job is run once more like that.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use betapoint_common::number;
use betapoint_common::remarks::{Doubt, Subject};

use crate::extract::calculix::Results;
use crate::extract::calculix::block::BUCKLING_FACTORS;
use crate::extract::calculix::deck::{self, Card};
use crate::extract::shown;

/// The name of the second job.
const JOB: &str = "betapoint-buckling";
const SHARE_OF_LOAD: f64 = 0.01;
/// From this factor on, the mode below would have to be a hundred times lower to be skipped. The
/// second mode of a cantilever is 9 times its first.
const BEYOND_DOUBT: f64 = 50.0;
/// CalculiX's own tolerance is 1%.
const SAME: f64 = 0.97;

/// A job whose lowest buckling factors may not be the lowest.
pub struct Suspect {
    deck: PathBuf,
    folder: PathBuf,
    /// The lowest positive one of each buckling step.
    factors: Vec<f64>,
}

/// How the second run has turned out.
pub enum Finding {
    Sound,
    /// The reason why the run fails.
    Skipped(String),
    Unknown(Doubt),
}

impl Suspect {
    /// Those of the run in `folder`.
    pub fn all(folder: &Path) -> Vec<Self> {
        let job = |deck: PathBuf| Self {
            factors: lowest_factors(&deck, folder),
            deck,
            folder: folder.into(),
        };
        super::jobs(folder)
            .into_iter()
            .map(job)
            .filter(|job| job.factors.iter().any(|factor| *factor < BEYOND_DOUBT))
            .collect()
    }

    /// Writes the second job's deck, and gives the command for it, from the `first` job's.
    /// `None` if its load cannot be scaled.
    pub fn stage(&self, first: &[String]) -> io::Result<Option<Vec<String>>> {
        let mut out = BufWriter::new(File::create(self.second_deck())?);
        let (mut card, mut is_buckling, mut has_load) = (Card::default(), false, false);
        let ending = deck::each_line(&self.deck, &self.folder, &mut |line| {
            let mut text = line.text.to_owned();
            if let Some(next) = Card::of(line.text) {
                is_buckling =
                    (is_buckling || next.keyword == "BUCKLE") && next.keyword != "ENDSTEP";
                card = next;
                if is_buckling && card.keyword == "TEMPERATURE" {
                    return ControlFlow::Break(Ok(()));
                }
            } else if let Some(lighter) = (is_buckling && deck::is_data(line.text))
                .then(|| scaled(&card, line.text))
                .flatten()
            {
                (text, has_load) = (lighter, true);
            }
            writeln!(out, "{text}")
                .err()
                .map_or(ControlFlow::Continue(()), |error| ControlFlow::Break(Err(error)))
        });
        let is_whole = ending.transpose()?.is_none();
        out.flush()?;
        let job = self.deck.with_extension("");
        let names_job = |word: &String| self.folder.join(word) == job;
        let mut command = first.to_vec();
        // A script may do more than run the job it is given, so then CalculiX is started by its usual name.
        let is_calculix = |word: &String| {
            Path::new(word)
                .file_name()
                .is_some_and(|name| name.as_encoded_bytes().starts_with(b"ccx"))
        };
        match first.iter().rposition(names_job).filter(|_| first.iter().any(is_calculix)) {
            Some(position) => command[position] = JOB.into(),
            None => command = vec!["ccx".into(), JOB.into()],
        }
        Ok((is_whole && has_load).then_some(command))
    }

    /// Compares the two jobs, and removes the second one's files.
    pub fn judge(&self) -> Finding {
        let second = lowest_factors(&self.second_deck(), &self.folder);
        let entries = self.folder.read_dir().into_iter().flatten().flatten();
        for entry in
            entries.filter(|entry| entry.file_name().as_encoded_bytes().starts_with(JOB.as_bytes()))
        {
            let _ = fs::remove_file(entry.path());
        }
        let cure = "make the load of *BUCKLE 1000 times smaller, and divide the factor by 1000";
        let mut pairs = self
            .factors
            .iter()
            .zip(&second)
            .map(|(first, second)| (*first, SHARE_OF_LOAD * second));
        match pairs.find(|(first, lowest)| *lowest < (SAME * first).min(1.0)) {
            Some((first, lowest)) => Finding::Skipped(super::as_check(&format!(
                "CalculiX has skipped a buckling mode: it gives the factor {}, but under a smaller load it finds one \
                 at {}, so the structure buckles. It searches near a factor of 1; {cure}",
                shown(first),
                shown(lowest)
            ))),
            None if second.len() == self.factors.len() => Finding::Sound,
            None => Finding::Unknown(Doubt::new(
                Subject::Buckling,
                format!(
                    "CalculiX skips buckling factors well below 1, and a second job to rule that out could \
                     not be run, so the factor may be far too high; {cure} (`calculix_checks`)"
                ),
                1.0,
            )),
        }
    }

    fn second_deck(&self) -> PathBuf {
        self.folder.join(JOB).with_extension("inp")
    }
}

/// The `line` of data under `card` with its load made smaller, if it has one.
fn scaled(card: &Card, line: &str) -> Option<String> {
    let position = match card.keyword.as_str() {
        "CLOAD" | "DLOAD" | "DSLOAD" => 2,
        "BOUNDARY" => 3,
        _ => return None,
    };
    let mut fields: Vec<String> = line.split(',').map(String::from).collect();
    let load = number::read(fields.get(position)?).filter(|load| *load != 0.0)?;
    fields[position] = number::written(SHARE_OF_LOAD * load);
    Some(fields.join(","))
}

fn lowest_factors(deck: &Path, folder: &Path) -> Vec<f64> {
    let Ok(results) = Results::open(&deck.with_extension("dat"), folder) else { return Vec::new() };
    let lowest = |block| {
        let mut lowest = f64::INFINITY;
        let _ = results.rows(block, &mut |_, row| {
            lowest = row.iter().filter(|factor| **factor > 0.0).fold(lowest, |a, b| a.min(*b))
        });
        lowest
    };
    results.blocks.iter().filter(|block| block.name == BUCKLING_FACTORS).map(lowest).collect()
}
