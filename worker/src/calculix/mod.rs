//! The ways in which CalculiX 2.20 gives a wrong answer and exits with 0.

pub mod buckling;

use std::io::Read;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use betapoint_common::model::STDOUT_FILE;
use betapoint_common::number;
use betapoint_common::remarks::{Doubt, Subject};

use crate::extract::calculix::Results;
use crate::extract::calculix::deck::{self, Card, Kind};
use crate::extract::lines::{self, each_line};

const BANNER: &str = "CalculiX Version";
const STATUS_HEADING: &str = "SUMMARY OF JOB INFORMATION";
/// It reads this many characters of a number, and drops the rest.
const FIELD_WIDTH: usize = 20;
/// A singular stiffness gives displacements millions of times the size of the structure; even a
/// linear analysis of a far-out sample stays well below this many times.
const MECHANISM: f64 = 1e4;
/// The entries of a run's folder, and of those within it, that are searched for decks.
const MOST_ENTRIES: usize = 20_000;

/// Whether CalculiX has made the run in `folder`. It is known by its banner, so a script around it
/// changes nothing.
pub fn has_run(folder: &Path) -> bool {
    let log = folder.join(STDOUT_FILE);
    log.metadata().is_ok_and(|about| about.len() > 0) && starts_with(&log, BANNER)
}

/// Whether `words` stand near the start of the file at `path`.
fn starts_with(path: &Path, words: &str) -> bool {
    let mut start = Vec::new();
    let read = lines::open(path).and_then(|file| file.take(1 << 16).read_to_end(&mut start));
    read.is_ok() && String::from_utf8_lossy(&start).contains(words)
}

/// What is wrong with that run.
pub fn silent_failure(folder: &Path) -> Option<String> {
    failure(folder, Some(&folder.join(STDOUT_FILE)))
}

fn failure(folder: &Path, log: Option<&Path>) -> Option<String> {
    let in_decks = || jobs(folder).iter().find_map(|deck| in_job(deck, folder));
    log.and_then(complaint).or_else(in_decks).map(|problem| as_check(&problem))
}

/// A run of CalculiX whose log a script has sent elsewhere.
pub struct Redirected {
    log: Option<PathBuf>,
}

impl Redirected {
    /// The one in `folder`, which is known by its `.sta` file.
    pub fn find(folder: &Path) -> Option<Self> {
        let has_ending = |path: &Path, endings: &[&str]| {
            path.extension().is_some_and(|ending| endings.iter().any(|known| ending == *known))
        };
        let paths: Vec<PathBuf> = entries(folder).take(MOST_ENTRIES).collect();
        paths
            .iter()
            .find(|path| has_ending(path, &["sta"]) && starts_with(path, STATUS_HEADING))?;
        let is_log =
            |path: &PathBuf| !has_ending(path, &["inp", "dat", "frd"]) && starts_with(path, BANNER);
        Some(Self { log: paths.into_iter().find(is_log) })
    }

    /// What is wrong with it.
    pub fn silent_failure(&self, folder: &Path) -> Option<String> {
        failure(folder, self.log.as_deref())
    }

    /// That it has no log to check, if so.
    pub fn doubt(&self) -> Option<Doubt> {
        let text = "CalculiX's log was not found, so its errors and the cards that it ignores go unnoticed; \
                    let the script leave it on standard output, or in a file in the run's folder (`calculix_checks`)";
        self.log.is_none().then(|| Doubt::new(Subject::Log, text.into(), 1.0))
    }
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path())
}

/// The reason of a run that has `problem`.
fn as_check(problem: &str) -> String {
    format!("{problem} (`calculix_checks`)")
}

fn complaint(log: &Path) -> Option<String> {
    let (mut finished, mut card_follows) = (false, false);
    let found = each_line(log, |line| {
        let line = line.trim();
        finished |= line.starts_with("Job finished") || line.starts_with("Total CalculiX Time");
        if line.starts_with("*ERROR") {
            return ControlFlow::Break(format!("CalculiX reports {line}"));
        } else if card_follows {
            return ControlFlow::Break(format!(
                "CalculiX does not understand `{line}` in the deck, and ignored it"
            ));
        }
        // The words may be on the line after the `*WARNING`.
        card_follows = line.contains("parameter not recog")
            || (line.starts_with("*WARNING")
                && line.contains("reading the input file. Card image"));
        ControlFlow::Continue(())
    });
    found.ok()?.or_else(|| (!finished).then(|| "CalculiX stopped before the end of the job".into()))
}

/// The decks that have been run, which have results beside them. If a script has moved those, all.
fn jobs(folder: &Path) -> Vec<PathBuf> {
    let paths = entries(folder).flat_map(|path| entries(&path).chain([path])).take(MOST_ENTRIES);
    let mut decks: Vec<PathBuf> =
        paths.filter(|path| path.extension().is_some_and(|ending| ending == "inp")).collect();
    let has_results =
        |deck: &PathBuf| ["dat", "frd"].iter().any(|ending| deck.with_extension(ending).exists());
    if decks.iter().any(has_results) {
        decks.retain(has_results);
    }
    decks.sort();
    decks
}

/// A number that is cut short, or else a mechanism.
fn in_job(deck: &Path, folder: &Path) -> Option<String> {
    let (mut card, mut size, mut has_network) = (Card::default(), 0f64, false);
    let cut = deck::each_line(deck, folder, &mut |line| {
        if let Some(next) = Card::of(line.text) {
            // Its nodes hold mass flows and pressures where others have displacements.
            has_network |= next.keyword == "ELEMENT" && next.says("TYPE", "D");
            card = next;
        } else if deck::is_data(line.text) && card.keyword != "HEADING" {
            if let Some(field) = line.text.split(',').map(str::trim).find(|field| is_misread(field))
            {
                return ControlFlow::Break(format!(
                    "CalculiX reads only {FIELD_WIDTH} characters of `{field}` in {}, line {}; write it with fewer digits",
                    line.file.strip_prefix(folder).unwrap_or(line.file).display(),
                    line.number
                ));
            } else if card.keyword == "NODE" {
                size = line
                    .text
                    .split(',')
                    .skip(1)
                    .filter_map(number::read)
                    .fold(size, |size, value| size.max(value.abs()));
            }
        }
        ControlFlow::Continue(())
    });
    cut.or_else(|| {
        let moved = ["dat", "frd"].iter().map(|ending| static_displacement(&deck.with_extension(ending), folder)).fold(0.0, f64::max);
        (size > 0.0 && !has_network && moved > MECHANISM * size).then(|| {
            format!("a displacement of {moved:.2e} in a model of size {size}: the structure is a mechanism; check its supports")
        })
    })
}

fn is_misread(field: &str) -> bool {
    let read = |text: &str| number::read(text).unwrap_or(f64::INFINITY);
    field.len() > FIELD_WIDTH
        && number::read(field)
            .zip(field.get(..FIELD_WIDTH))
            .is_some_and(|(meant, cut)| (read(cut) - meant).abs() > 1e-9 * meant.abs())
}

/// The largest in the file at `path`. A mode's shape has no size, and a moving structure can go far.
fn static_displacement(path: &Path, folder: &Path) -> f64 {
    let Ok(results) = Results::open(path, folder) else { return 0.0 };
    let mut largest = 0f64;
    for block in &results.blocks {
        let is_static = block.moment.mode.is_none()
            && matches!(block.moment.kind, Kind::Static | Kind::Buckling);
        if is_static && ["displacements", "DISP"].contains(&block.name.as_str()) {
            // What cannot be read here fails the outputs that need it.
            let _ = results.rows(block, &mut |_, row| {
                largest =
                    row.iter().take(3).fold(largest, |largest, value| largest.max(value.abs()))
            });
        }
    }
    largest
}
