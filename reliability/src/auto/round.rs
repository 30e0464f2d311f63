//! The runs of one round, and the tests among them.

use super::model::Point;
use super::record::{Planned, Role, Test};
use crate::Standard;

#[derive(Clone, Default)]
pub struct Round {
    pub points: Vec<Planned>,
    pub tests: Vec<Test>,
    /// How far its challenge goes, if it has one.
    pub reach: Option<f64>,
}

impl Round {
    /// Adds `points` of one `case`.
    pub fn add(&mut self, case: usize, points: Vec<Standard>, role: Role) {
        self.add_each(points.into_iter().map(|u| Point { case, u }).collect(), role);
    }

    pub fn add_each(&mut self, points: Vec<Point>, role: Role) {
        let planned = |Point { case, u }: Point| {
            let finite = u.map(|coordinate| if coordinate.is_finite() { coordinate } else { 0.0 });
            Planned::new(case, &finite, role)
        };
        self.points.extend(points.into_iter().map(planned));
    }

    /// Puts the medians of the first case before all else. A failure there stops a campaign.
    pub fn lead_with_medians(&mut self, dimension: usize) {
        self.points.insert(0, Planned::new(0, &Standard::zeros(dimension), Role::Lesson));
        self.tests.iter_mut().flat_map(|test| &mut test.rows).for_each(|row| *row += 1);
    }

    /// Its tests and the other runs that `is_needed` holds for, with as many lessons as leave it
    /// within `budget`. `None` if it has no such runs, or too many.
    pub fn trimmed(&self, budget: usize, is_needed: impl Fn(Role) -> bool) -> Option<Self> {
        let is_needed = |role: Role| role == Role::Test || is_needed(role);
        let needed = self.points.iter().filter(|run| is_needed(run.role)).count();
        let mut room = budget.checked_sub(needed).filter(|_| needed > 0)?;
        let mut kept = Vec::new();
        for (row, run) in self.points.iter().enumerate() {
            let is_filling = run.role == Role::Lesson && room > 0;
            room -= usize::from(is_filling);
            kept.extend((is_filling || is_needed(run.role)).then_some(row));
        }
        let mut tests = self.tests.clone();
        for row in tests.iter_mut().flat_map(|test| &mut test.rows) {
            *row = kept.partition_point(|kept| kept < row);
        }
        Some(Self {
            points: kept.into_iter().map(|row| self.points[row].clone()).collect(),
            tests,
            reach: self.reach.filter(|_| is_needed(Role::Challenge)),
        })
    }
}
