//! How long a model's runs take.

use std::collections::VecDeque;
use std::time::Duration;

/// Those of its latest runs that have succeeded.
#[derive(Debug, Default)]
pub struct Durations {
    latest: VecDeque<Duration>,
    usual: Option<Duration>,
}

impl Durations {
    pub const KEPT: usize = 40;

    pub fn add(&mut self, duration: Duration) {
        if self.latest.len() == Self::KEPT {
            self.latest.pop_front();
        }
        self.latest.push_back(duration);
        let mut each = Vec::from(self.latest.clone());
        let rank = 4 * (each.len() - 1) / 5;
        self.usual = Some(*each.select_nth_unstable(rank).1);
    }

    /// What four in five runs stay within. A rare long one does not move it.
    pub fn usual(&self) -> Option<Duration> {
        self.usual
    }

    pub fn mean(&self) -> Option<Duration> {
        self.latest.iter().sum::<Duration>().checked_div(self.latest.len() as u32)
    }
}
