//! The ways in which CalculiX 2.20 gives a wrong answer and exits with 0.

use std::io::Read;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use betapoint_common::model::STDOUT_FILE;
use betapoint_common::number;

use crate::extract::lines::{self, each_line, fields};

/// It reads this many characters of a number, and drops the rest.
const FIELD_WIDTH: usize = 20;
/// A singular stiffness gives displacements millions of times the size of the structure; even a
/// linear analysis of a far-out sample stays well below this many times.
const MECHANISM: f64 = 1e4;

/// What is wrong with the run in `folder`, if CalculiX made it. It is known by its banner, so a
/// script around it changes nothing.
pub fn silent_failure(folder: &Path) -> Option<String> {
    let log = folder.join(STDOUT_FILE);
    let mut start = Vec::new();
    lines::open(&log).ok()?.take(1 << 16).read_to_end(&mut start).ok()?;
    if !String::from_utf8_lossy(&start).contains("CalculiX Version") {
        return None;
    }
    complaint(&log)
        .or_else(|| files(folder, "inp").iter().find_map(|deck| cut_number(deck)))
        .or_else(|| mechanism(folder))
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
        card_follows = line.starts_with("*WARNING")
            && (line.contains("reading the input file. Card image")
                || line.contains("parameter not recognized"));
        ControlFlow::Continue(())
    });
    found.ok()?.or_else(|| (!finished).then(|| "CalculiX stopped before the end of the job".into()))
}

fn cut_number(deck: &Path) -> Option<String> {
    let mut count = 0;
    let found = each_line(deck, |line| {
        count += 1;
        let misread = |field: &&str| {
            let read = |text: &str| number::read(text).unwrap_or(f64::INFINITY);
            field.len() > FIELD_WIDTH
                && number::read(field)
                    .zip(field.get(..FIELD_WIDTH))
                    .is_some_and(|(meant, cut)| (read(cut) - meant).abs() > 1e-9 * meant.abs())
        };
        match line.split(',').map(str::trim).find(misread).filter(|_| !line.starts_with('*')) {
            Some(field) => ControlFlow::Break(field.to_owned()),
            None => ControlFlow::Continue(()),
        }
    });
    let (field, name) = (found.ok()??, deck.file_name()?.display());
    Some(format!(
        "CalculiX reads only {FIELD_WIDTH} characters of `{field}` in {name}, \
         line {count}; write it with fewer digits"
    ))
}

fn mechanism(folder: &Path) -> Option<String> {
    let displacement = |path: &PathBuf| {
        largest(path, |line| match line.trim_start() {
            _ if line.starts_with(" -4") || line.starts_with(" -3") => {
                Some(line.starts_with(" -4  DISP "))
            }
            text if text.starts_with(char::is_alphabetic) => {
                Some(text.starts_with("displacements ("))
            }
            _ => None,
        })
    };
    let size = |path: &PathBuf| {
        largest(path, |line| {
            let keyword = line
                .strip_prefix('*')
                .filter(|rest| !rest.starts_with('*'))?
                .split(',')
                .next()?
                .trim();
            Some(keyword.eq_ignore_ascii_case("NODE"))
        })
    };
    let moved = [files(folder, "dat"), files(folder, "frd")]
        .iter()
        .flatten()
        .map(displacement)
        .fold(0.0, f64::max);
    let size =
        [files(folder, "inp"), files(folder, "msh")].iter().flatten().map(size).fold(0.0, f64::max);
    (size > 0.0 && moved > MECHANISM * size).then(|| {
        format!(
            "a displacement of {moved:.2e} in a model of size {size}: the structure \
             is a mechanism; check its supports"
        )
    })
}

/// The largest decimal number in the sections that `heading` opens; node numbers do not count.
fn largest(path: &Path, heading: impl Fn(&str) -> Option<bool>) -> f64 {
    let (mut inside, mut largest) = (false, 0f64);
    let _ = each_line(path, |line| {
        match heading(line) {
            Some(opens) => inside = opens,
            None if inside && !line.starts_with('*') => {
                let labels = if line.starts_with(" -") { 2 } else { 1 };
                let values = fields(line).skip(labels).filter_map(number::read);
                largest = values.fold(largest, |largest, value| largest.max(value.abs()));
            }
            None => {}
        }
        ControlFlow::<()>::Continue(())
    });
    largest
}

fn files(folder: &Path, ending: &str) -> Vec<PathBuf> {
    let entries = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let mut paths: Vec<_> =
        entries.filter(|path| path.extension().is_some_and(|own| own == ending)).collect();
    paths.sort();
    paths
}
