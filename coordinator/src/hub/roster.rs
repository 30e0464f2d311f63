//! The workers that may hold runs, on disk, so that the next coordinator waits for them instead of
//! running those again. Losing this file costs repeated runs and nothing else.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Write;
use std::path::Path;

use crate::dispatch::WorkerId;

#[derive(Debug, Default)]
pub struct Roster(Option<File>);

impl Roster {
    /// Also gives the workers that had not left.
    pub fn open(folder: &Path) -> (Self, BTreeSet<WorkerId>) {
        let (path, mut present) = (folder.join("workers"), BTreeSet::new());
        for line in std::fs::read_to_string(&path).unwrap_or_default().lines() {
            match line.split_at_checked(1) {
                Some(("+", id)) => present.insert(WorkerId::from(id)),
                other => other.is_some_and(|(_, id)| present.remove(id)),
            };
        }
        let mut roster = Self(File::create(path).ok());
        present.iter().for_each(|id| roster.add(id));
        (roster, present)
    }

    pub fn add(&mut self, id: &str) {
        self.write('+', id);
    }

    pub fn remove(&mut self, id: &str) {
        self.write('-', id);
    }

    fn write(&mut self, sign: char, id: &str) {
        self.0.as_mut().map(|file| file.write_all(format!("{sign}{id}\n").as_bytes()));
    }
}
