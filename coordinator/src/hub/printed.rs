//! What running solvers have printed lately. Workers send it only while somebody follows it.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use betapoint_common::model::Digest;
use betapoint_common::run::RunKey;

use crate::dispatch::run_name;

/// A follower that has not asked for this long has gone.
const PATIENCE: Duration = Duration::from_secs(5);
const MOST_BYTES: usize = 2 << 20;

#[derive(Default)]
pub struct Printed {
    asked: Option<Instant>,
    /// Lines of one run each, with its model.
    pieces: VecDeque<(Digest, String)>,
    /// The pieces that have been dropped to make room.
    dropped: u64,
    bytes: usize,
}

impl Printed {
    pub fn is_followed(&self) -> bool {
        self.asked.is_some_and(|asked| asked.elapsed() < PATIENCE)
    }

    pub fn add(&mut self, key: &RunKey, worker: &str, text: &str) {
        let (run, text) = (
            run_name(key),
            text.replace(|c: char| c.is_control() && !matches!(c, '\n' | '\t'), ""),
        );
        let lines: String = text
            .lines()
            .map(|line| format!("[run {run} on {worker}] {line}\n"))
            .take(10_000)
            .collect();
        self.bytes += lines.len();
        self.pieces.push_back((key.model.clone(), lines));
        while let Some((_, oldest)) = self.pieces.pop_front_if(|_| self.bytes > MOST_BYTES) {
            (self.bytes, self.dropped) = (self.bytes - oldest.len(), self.dropped + 1);
        }
    }

    /// What the runs of `model` have printed from `position` on, and the position after that.
    pub fn since(&mut self, model: &Digest, position: Option<u64>) -> (String, u64) {
        self.asked = Some(Instant::now());
        let end = self.dropped + self.pieces.len() as u64;
        let new =
            self.pieces.iter().skip(position.unwrap_or(end).saturating_sub(self.dropped) as usize);
        (new.filter(|(own, _)| own == model).map(|(_, lines)| lines.as_str()).collect(), end)
    }
}
