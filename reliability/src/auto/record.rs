//! All that `auto` has decided so far. With the solver's runs it fixes what comes next, so an
//! analysis resumes from it, and asks for the same points on any machine.

use serde::{Deserialize, Serialize};

use super::event::Event;
use super::model::Point;
use super::verification::Verification;
use crate::Standard;
use crate::surrogate::Tunings;

/// Where an analysis stands. Only `auto` reads it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Record {
    /// The last is the one that is being run, or has just been.
    pub(super) rounds: Vec<Vec<Planned>>,
    /// Those of the surrogate that planned the last round.
    pub(super) tunings: Tunings,
    pub(super) inflation: Vec<f64>,
    /// The tests among the last round's points.
    pub(super) tests: Vec<Test>,
    pub(super) tracks: Vec<Track>,
    pub(super) challenge: Challenge,
    /// A digest of the runs' outputs before the last round. A run can be forgotten and made again.
    pub(super) digest: u64,
    /// The end that the analysis came to after the last round.
    pub(super) conclusion: Option<Conclusion>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Planned {
    pub case: usize,
    pub u: Vec<f64>,
    pub role: Role,
}

/// Why a point is run. Afterwards each is a lesson too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Role {
    Lesson,
    Test,
    Challenge,
    /// One step from the start of this pursuit, along the next axis.
    Slope(usize),
    /// The start of this pursuit, with half of its coordinates at the medians.
    Half(usize),
    /// Where this pursuit leads.
    Probe(usize),
}

/// The history of one event.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Track {
    pub target: usize,
    pub case: usize,
    pub event: Event,
    /// Its design points, and runs that have shown it where the surrogate did not expect it.
    pub hints: Vec<Vec<f64>>,
    pub trials: Vec<Trial>,
    /// The surrogate's probability of failure after each round, where it had one.
    pub history: Vec<Option<f64>>,
    /// Whether the surrogate is still far from good enough for it.
    pub struggles: bool,
    #[serde(default)]
    pub verification: Verification,
}

/// A test of the surrogate's probability for one track.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Test {
    pub track: usize,
    /// That probability, and its standard error relative to it.
    pub mass: f64,
    pub error: f64,
    /// The test's points, by their positions in the round, and what each one stands for.
    pub rows: Vec<usize>,
    pub weights: Vec<f64>,
    pub kind: TestKind,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum TestKind {
    /// Points of the surface, at or beside which the runs are, with their outward normals. A weight
    /// is an area.
    Surface { feet: Vec<Vec<f64>>, normals: Vec<Vec<f64>> },
    /// Points around it, with the chance that the surrogate gives the event at each. A weight is a
    /// probability. `expected` is the standard error that the surrogate expects of the test.
    Count { chances: Vec<f64>, expected: f64 },
}

/// The outcome of a test.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Trial {
    /// The surrogate's probability, and that as the runs corrected it.
    pub forecast: f64,
    pub mass: f64,
    /// What chance and what bias add to the half-width of the 95% interval, relative to `mass`.
    pub chance: f64,
    pub bias: f64,
    /// That half-width for the surrogate once it has learnt from the test, if it can be told.
    pub after_learning: Option<f64>,
    /// The relative standard deviation of what one run said.
    pub scatter: f64,
    pub runs: usize,
    pub is_count: bool,
}

/// The search for regions that the surrogate does not know.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Challenge {
    pub attempts: usize,
    /// How far the last attempt went in each variable.
    pub reach: f64,
    /// Whether the last attempt has led to a new region, and how many all have.
    pub must_repeat: bool,
    pub discoveries: usize,
    pub pursuits: Vec<Pursuit>,
}

/// The search from a far run that contradicted the surrogate, for where its region is nearest.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pursuit {
    pub track: usize,
    /// The run's position among all the points.
    pub start: usize,
    /// The design points that were known before it, and the probability of failure.
    pub known: Vec<Vec<f64>>,
    pub pf: f64,
    pub stage: Stage,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Stage {
    /// The gradient at the start is to be found.
    Slopes,
    /// It has none, so the coordinates that cause it are to be found.
    Halves,
    /// These points are to be run.
    Probes(Vec<Vec<f64>>),
    Harmless,
    Discovered,
}

/// A probability with its 95% interval.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Finding {
    pub mass: f64,
    pub low: f64,
    pub high: f64,
    /// Whether the interval rests on a test.
    pub is_tested: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Conclusion {
    pub tolerance: f64,
    /// If it ended for lack of runs.
    pub shortage: Option<Shortage>,
    /// A digest of all the runs' outputs.
    pub digest: u64,
    /// For each track, with the event that it is of.
    pub findings: Vec<(Event, Finding)>,
    /// For each target, where searches on the true model start.
    pub starts: Vec<Vec<Vec<f64>>>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Shortage {
    /// The runs that the budget had left, and about how many more than those were needed.
    pub left: usize,
    pub needed: usize,
}

impl Record {
    pub(super) fn points(&self) -> impl Iterator<Item = &Planned> {
        self.rounds.iter().flatten()
    }

    /// The points of all its rounds.
    pub fn runs(&self) -> usize {
        self.points().count()
    }
}

impl Planned {
    pub fn new(case: usize, u: &Standard, role: Role) -> Self {
        Self { case, u: u.as_slice().into(), role }
    }

    pub fn point(&self) -> Standard {
        Standard::from_column_slice(&self.u)
    }
}

impl Track {
    pub fn new(target: usize, case: usize, event: Event) -> Self {
        let (hints, trials, history, struggles, verification) = Default::default();
        Self { target, case, event, hints, trials, history, struggles, verification }
    }

    /// The surrogate's latest probability of failure, or 0 if it has none.
    pub fn pf(&self) -> f64 {
        self.history.last().copied().flatten().unwrap_or(0.0)
    }
}

impl Trial {
    /// The half-width of the 95% interval, relative to `mass`.
    pub fn spread(&self) -> f64 {
        self.chance.hypot(self.bias)
    }
}

impl Challenge {
    /// Whether it has been made, and nothing that it showed is left to follow.
    pub fn is_clean(&self) -> bool {
        self.attempts > 0 && !self.must_repeat && !self.is_pursuing()
    }

    pub fn is_pursuing(&self) -> bool {
        self.pursuits.iter().any(|pursuit| match pursuit.stage {
            Stage::Slopes | Stage::Halves | Stage::Probes(_) => true,
            Stage::Harmless | Stage::Discovered => false,
        })
    }
}

/// Where the runs of `round` are made.
pub fn places(round: &[Planned]) -> Vec<Point> {
    round.iter().map(|run| Point { case: run.case, u: run.point() }).collect()
}

/// Lists of numbers, as points.
pub fn points(lists: &[Vec<f64>]) -> Vec<Standard> {
    lists.iter().map(|u| Standard::from_column_slice(u)).collect()
}
