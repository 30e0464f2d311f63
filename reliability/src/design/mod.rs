//! Reliability-based design optimisation (Wei 2006, 2.9.3, 6 and 7.2).
//!
//! Decoupled, each constraint is a deterministic one at a shifted point, which takes one step of
//! its search for each step of the design. Once those settle, the decomposition corrects each
//! index, and the steps go on. The double loop instead analyses in full at every design.

mod approximation;
mod neighbourhood;
mod tracker;

use approximation::{Asymptotes, Slope};
pub use neighbourhood::Neighbourhood;
use tracker::{Tracker, at_means};
pub use tracker::{sigmas, value_at_means};

use crate::erased::{Erased, Pending};
use crate::limit_state::together;
use crate::settings::Settings;
use crate::{LimitState, Standard, Unresolved};

/// A design's difference step, relative to its value: six printed digits leave a slope good to 0.1%.
const STEP: f64 = 2e-3;
/// A design has settled when a step would change the objective by less than this share, no index
/// is short by more than the second, and no point moves by more than the third.
const SETTLED: [f64; 3] = [1e-4, 3e-3, 0.05];
/// A correction that changes an index by less than this, about 3% of pf, is the last.
const CORRECTED: f64 = 0.01;
const MOST_CORRECTIONS: usize = 4;

/// The quantities of a study, at any design.
pub trait Space {
    /// A limit state, a deterministic constraint or the objective.
    type Part: LimitState;

    /// Quantity number `part` at `design`.
    fn part(&self, part: usize, design: &[f64]) -> Result<Self::Part, Unresolved>;

    /// The variables' means at `design`, in standard space.
    fn mean(&self, design: &[f64]) -> Result<Standard, Unresolved>;
}

/// Any [`Space`], so that the optimiser is compiled once.
struct ErasedSpace<'a> {
    part: AtDesign<'a>,
    mean: &'a dyn Fn(&[f64]) -> Result<Standard, Unresolved>,
}

type AtDesign<'a> = &'a dyn Fn(usize, &[f64]) -> Result<Erased<'a>, Unresolved>;

impl<'a> Space for ErasedSpace<'a> {
    type Part = Erased<'a>;

    fn part(&self, part: usize, design: &[f64]) -> Result<Self::Part, Unresolved> {
        (self.part)(part, design)
    }

    fn mean(&self, design: &[f64]) -> Result<Standard, Unresolved> {
        (self.mean)(design)
    }
}

/// What a constraint asks for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Demand {
    /// At least this reliability index.
    Beta(f64),
    /// A mean of g that is at least so many of its standard deviations.
    Sigmas(f64),
    /// A value of 0 or more at the variables' means.
    Margin,
}

impl Demand {
    /// The least that must be achieved.
    pub fn target(self) -> f64 {
        match self {
            Self::Beta(target) | Self::Sigmas(target) => target,
            Self::Margin => 0.0,
        }
    }
}

/// A demand on one quantity, or on a system of them.
#[derive(Clone, Debug, PartialEq)]
pub struct Constraint {
    /// What it asks for.
    pub demand: Demand,
    /// The quantities, by their numbers in the [`Space`].
    pub parts: Vec<usize>,
    /// By positions in `parts`.
    pub cut_sets: Vec<Vec<usize>>,
}

/// What to optimise.
#[derive(Clone, Debug, PartialEq)]
pub struct Task {
    /// The first design.
    pub start: Vec<f64>,
    /// The lower and upper bound of each design variable.
    pub bounds: Vec<[f64; 2]>,
    /// The objective's number in the [`Space`].
    pub objective: usize,
    /// Whether it is to be large instead of small.
    pub maximize: bool,
    /// What must hold.
    pub constraints: Vec<Constraint>,
    /// Whether each design is analysed in full.
    pub double_loop: bool,
    /// The most designs.
    pub max_iterations: usize,
}

/// One design on the way.
#[derive(Clone, Debug, PartialEq)]
pub struct Iterate {
    /// The design variables.
    pub design: Vec<f64>,
    /// The objective.
    pub objective: f64,
    /// Each constraint's index, sigmas or margin, as estimated then.
    pub achieved: Vec<f64>,
    /// By how much each falls short, in standard deviations or a like unit.
    pub excesses: Vec<f64>,
}

impl Iterate {
    /// Whether constraint `index` holds.
    pub fn meets(&self, index: usize) -> bool {
        self.excesses[index] <= 2.0 * SETTLED[1]
    }
}

/// A design, and its neighbours for differences.
struct Site {
    design: Vec<f64>,
    /// Each with its distance, as a share of the range.
    neighbours: Vec<(Vec<f64>, f64)>,
}

impl Site {
    fn new(at: &Standard, bounds: &[[f64; 2]]) -> Self {
        let design: Vec<f64> = at
            .iter()
            .zip(bounds)
            .map(|(x, [lower, upper])| (lower + x * (upper - lower)).clamp(*lower, *upper))
            .collect();
        let neighbour = |(i, &[lower, upper]): (usize, &[f64; 2])| {
            let step = STEP * design[i].abs().clamp(0.02 * (upper - lower), upper - lower);
            let (step, mut moved) =
                (if design[i] + step > upper { -step } else { step }, design.clone());
            moved[i] += step;
            (moved, step / (upper - lower))
        };
        Self { neighbours: bounds.iter().enumerate().map(neighbour).collect(), design }
    }

    async fn slope(
        &self,
        f: impl AsyncFn(&[f64]) -> Result<f64, Unresolved>,
    ) -> Result<Slope, Unresolved> {
        let designs =
            std::iter::once(&self.design).chain(self.neighbours.iter().map(|(design, _)| design));
        let values = together(designs.map(|design| f(design))).await?;
        let gradient = Standard::from_fn(self.design.len(), |i, _| {
            (values[i + 1] - values[0]) / self.neighbours[i].1
        });
        Ok(Slope { value: values[0], gradient })
    }
}

/// An optimisation, which can go on after a check of its result.
pub struct Optimiser<'a> {
    task: &'a Task,
    settings: &'a Settings,
    trackers: Vec<Tracker<'a>>,
    asymptotes: Asymptotes,
    at: Standard,
    corrections: usize,
    /// Every design so far. The last is the result.
    pub history: Vec<Iterate>,
}

impl<'a> Optimiser<'a> {
    /// At the task's start, with `dimension` random variables.
    pub fn new(task: &'a Task, settings: &'a Settings, dimension: usize) -> Self {
        let at = Standard::from_fn(task.start.len(), |i, _| {
            (task.start[i] - task.bounds[i][0]) / (task.bounds[i][1] - task.bounds[i][0])
        });
        let trackers =
            task.constraints.iter().map(|constraint| Tracker::new(constraint, dimension)).collect();
        Self {
            task,
            settings,
            trackers,
            asymptotes: Asymptotes::new(at.len()),
            at,
            corrections: 0,
            history: Vec::new(),
        }
    }

    /// Takes `beta` as the true index of a constraint at the last design, or its sigmas or margin.
    pub fn calibrate(&mut self, constraint: usize, beta: f64) {
        let tracker = &mut self.trackers[constraint];
        tracker.offset += beta - tracker.achieved;
        self.corrections = MOST_CORRECTIONS;
    }

    /// The design points of a constraint's limit states at the last design, each with its index.
    pub fn design_points(&self, constraint: usize) -> Vec<(Standard, f64)> {
        self.trackers[constraint].design_points()
    }

    /// Steps until the design has settled, whether or not it is feasible.
    pub async fn settle(&mut self, space: &impl Space) -> Result<(), Unresolved> {
        let space = ErasedSpace {
            part: &|part, design| Ok(Erased::new(Box::new(space.part(part, design)?))),
            mean: &|design| space.mean(design),
        };
        self.settle_erased(&space).await
    }

    #[inline(never)]
    fn settle_erased<'s>(&'s mut self, space: &'s ErasedSpace) -> Pending<'s, ()> {
        Box::pin(self.iterate(space))
    }

    async fn iterate(&mut self, space: &ErasedSpace<'_>) -> Result<(), Unresolved> {
        let (task, mut last_good, mut setbacks) = (self.task, None::<Standard>, 0);
        while self.history.len() < task.max_iterations {
            let (site, nested) =
                (Site::new(&self.at, &task.bounds), task.double_loop.then_some(self.settings));
            let excesses = together(
                self.trackers.iter_mut().map(|tracker| tracker.excess(space, &site, nested)),
            );
            let (mut objective, excesses) = match (
                futures::join!(at_means(space, &site, task.objective), excesses),
                &last_good,
            ) {
                ((Ok(objective), Ok(excesses)), _) => (objective, excesses),
                ((Err(reason), _) | (_, Err(reason)), Some(good))
                    if reason != Unresolved::OutOfBudget && setbacks < 8 =>
                {
                    (self.at, setbacks) = ((&self.at + good) * 0.5, setbacks + 1);
                    self.asymptotes.narrow();
                    continue;
                }
                ((Err(reason), _) | (_, Err(reason)), _) => return Err(reason),
            };
            let achieved = self.trackers.iter().map(|tracker| tracker.achieved).collect();
            let values = excesses.iter().map(|excess| excess.value).collect();
            self.history.push(Iterate {
                design: site.design.clone(),
                objective: objective.value,
                achieved,
                excesses: values,
            });

            objective.gradient *= if task.maximize { -1.0 } else { 1.0 };
            let step = self.asymptotes.step(&self.at, &objective, &excesses);
            let scale = objective.value.abs().max(0.01 * objective.gradient.norm());
            // An excess that no step reduces is as small as it will get.
            let is_least = |excess: &Slope| {
                excess.value <= SETTLED[1] || excess.gradient.dot(&step).abs() < 0.1 * SETTLED[1]
            };
            let settled = objective.gradient.dot(&step).abs() <= SETTLED[0] * scale
                && excesses.iter().all(is_least)
                && self.trackers.iter().all(|tracker| tracker.restless <= SETTLED[2]);
            if settled {
                if task.double_loop || self.corrections >= MOST_CORRECTIONS {
                    return Ok(());
                }
                let changes = together(
                    self.trackers
                        .iter_mut()
                        .map(|tracker| tracker.correct(space, &site, self.settings)),
                )
                .await?;
                if changes.iter().all(|change| *change < CORRECTED) {
                    self.corrections = MOST_CORRECTIONS;
                }
                self.corrections += 1;
            }
            last_good = Some(self.at.clone());
            if !settled {
                self.at += step;
            }
        }
        Err(Unresolved::Unsuitable(format!(
            "the design did not settle in {} iterations; raise `max_iterations` \
             in [design], or try another `start`",
            task.max_iterations
        )))
    }
}
