//! Places the blocks of a `.dat` file in their steps.
//!
//! CalculiX 2.20 prints no step numbers there, and a mode's shape under the same heading as a
//! displacement. The deck's steps, the total time and a few marks between the blocks tell them apart.

use super::block::Moment;
use super::deck::{Kind, Step};

/// Times are printed with seven digits.
const ROUNDING: f64 = 1e-6;
/// The increments of a step that is shorter than this share of the time before it may print the same time.
const SHORT: f64 = 100.0 * ROUNDING;

/// What a heading says of the place in the analysis.
#[derive(Clone, Debug)]
pub enum Mark {
    /// Later versions of CalculiX print this.
    Step(usize),
    /// A table that begins the results of such a step.
    Table(Kind),
    Mode(u64),
    RealPart,
    ImaginaryPart,
    Frequency(f64),
    /// A block with a name, a set and a time.
    Timed(String, String, f64),
    /// A heading that belongs with the one before.
    Continued,
}

/// The moment of each of `marks`, and whether the steps have their true numbers. They have not if
/// the deck's `steps` are unknown, do not fit the file, or are too short to show in its times.
pub fn place(marks: &[Mark], steps: Option<Vec<Step>>) -> (Vec<Moment>, bool) {
    let walk = |steps: Option<Vec<Step>>| {
        let mut timeline = Timeline {
            is_known: steps.is_some(),
            steps: steps.unwrap_or_default(),
            ..Timeline::default()
        };
        marks.iter().map(|mark| timeline.pass(mark)).collect::<Option<Vec<Moment>>>()
    };
    let is_told = marks.iter().any(|mark| matches!(mark, Mark::Step(_)));
    let has_short_step = steps.iter().flatten().any(Step::is_short);
    match steps.and_then(|steps| walk(Some(steps))) {
        Some(moments) => (moments, is_told || !has_short_step),
        None => (walk(None).unwrap_or_default(), is_told),
    }
}

#[derive(Default)]
struct Timeline {
    steps: Vec<Step>,
    is_known: bool,
    /// Its step is 0 until the first mark.
    now: Moment,
    /// The names and sets of this moment's blocks.
    seen: Vec<(String, String)>,
    /// The tables of this step so far.
    tables: usize,
    /// Whether the file has said which step this is.
    is_told: bool,
}

impl Timeline {
    /// `None` if no step of the deck could have printed `mark`.
    fn pass(&mut self, mark: &Mark) -> Option<Moment> {
        match *mark {
            Mark::Step(step) => {
                let kind = if self.is_known {
                    self.steps.get(step.checked_sub(1)?)?.kind
                } else {
                    Kind::Static
                };
                self.enter(step, kind);
                self.is_told = true;
            }
            Mark::Table(kind) => {
                let due = self.step().map_or(1, |step| step.tables);
                self.reach(kind, self.tables >= due, |_| true)?;
                self.tables += 1;
                self.tick(self.now.time, None);
            }
            Mark::Mode(mode) => {
                if self.now.kind != Kind::Buckling {
                    self.reach(Kind::Modes, false, |_| true)?;
                }
                self.tick(self.now.time, Some(mode));
            }
            Mark::RealPart | Mark::ImaginaryPart => {
                self.now.is_complex = true;
                self.seen.clear();
            }
            Mark::Frequency(frequency) => {
                let covers = |step: &Step| within(frequency, step.frequencies);
                let is_over = frequency < self.now.time || !self.step().is_none_or(covers);
                self.reach(Kind::Harmonic, is_over, covers)?;
                self.tick(frequency, None);
            }
            Mark::Timed(ref name, ref set, time) => {
                self.timed((name.clone(), set.clone()), time)?
            }
            Mark::Continued => {}
        }
        Some(self.now)
    }

    fn timed(&mut self, block: (String, String), time: f64) -> Option<()> {
        let is_same_time = within(time, [self.now.time; 2]);
        let copies = if self.now.kind == Kind::Harmonic { 2 } else { 1 };
        let is_repeat =
            is_same_time && self.seen.iter().filter(|seen| **seen == block).count() >= copies;
        let fits = match self.now.kind {
            _ if self.now.step == 0 => false,
            _ if self.now.mode.is_some() => is_same_time || self.seen.is_empty(),
            Kind::Modes => false,
            Kind::Harmonic if is_same_time => true,
            Kind::Buckling if self.tables > 0 => false,
            _ if !self.is_known => self.now.kind == Kind::Static && time >= self.now.time,
            Kind::Periodic => self.step().is_some_and(|step| step.has_time(time)),
            Kind::Static | Kind::Transient | Kind::Buckling | Kind::Harmonic => {
                self.step().is_some_and(|step| step.has_time(time))
                    && (time >= self.now.time || self.seen.is_empty())
            }
        };
        let is_here =
            fits && !is_repeat && self.step().is_none_or(|step| self.prints(step, &block.1));
        if !is_here && !self.is_told {
            // A block that a step is asked for twice is no sign of the next one.
            let could_be = |step: &Step| {
                step.has_time(time)
                    && self.prints(step, &block.1)
                    && (step.kind == Kind::Buckling
                        || step.is_short()
                        || !is_repeat
                        || !within(time, [step.start; 2]))
            };
            match self.later(could_be) {
                Some((step, kind)) => self.enter(step, kind),
                None if !self.is_known && (!fits || self.now.mode.is_some()) => {
                    self.enter(self.now.step + 1, Kind::Static)
                }
                None if fits => {}
                None => return None,
            }
        }
        if self.now.mode.is_some() {
            self.now.time = time;
        } else if (time != self.now.time && !(self.now.kind == Kind::Harmonic && is_same_time))
            || (is_repeat && self.step().is_some_and(Step::is_short))
        {
            self.tick(time, None);
        }
        self.seen.push(block);
        Some(())
    }

    fn step(&self) -> Option<&Step> {
        self.steps.get(self.now.step.checked_sub(1)?)
    }

    /// Whether `step` may print `set`. Those of contact and of surfaces are not followed.
    fn prints(&self, step: &Step, set: &str) -> bool {
        let has = |step: &Step| step.printed.iter().flatten().any(|printed| printed == set);
        has(step) || !self.steps.iter().any(has)
    }

    fn later(&self, could_be: impl Fn(&Step) -> bool) -> Option<(usize, Kind)> {
        let rank = self.now.step + self.steps.iter().skip(self.now.step).position(could_be)?;
        Some((rank + 1, self.steps[rank].kind))
    }

    /// Moves on to a step of `kind` that `suits`, unless this is one and not over.
    fn reach(&mut self, kind: Kind, is_over: bool, suits: impl Fn(&Step) -> bool) -> Option<()> {
        let is_one = self.now.kind == kind;
        if self.is_told {
            self.now.kind = kind;
        } else if !is_one || is_over {
            match self.later(|step| step.kind == kind && suits(step)) {
                Some((step, _)) => self.enter(step, kind),
                None if !self.is_known => self.enter(self.now.step + 1, kind),
                None if is_one => {}
                None => return None,
            }
        }
        Some(())
    }

    fn enter(&mut self, step: usize, kind: Kind) {
        (self.now.step, self.now.kind, self.tables) = (step, kind, 0);
        self.tick(0.0, None);
    }

    /// Begins another moment of this step.
    fn tick(&mut self, time: f64, mode: Option<u64>) {
        let is_complex = self.now.kind == Kind::Harmonic;
        self.now = Moment { serial: self.now.serial + 1, time, mode, is_complex, ..self.now };
        self.seen.clear();
    }
}

impl Step {
    fn is_short(&self) -> bool {
        matches!(self.kind, Kind::Static | Kind::Transient) && self.period < SHORT * self.start
    }

    /// Whether it can print a block that is no mode's shape with this `time` in the heading.
    fn has_time(&self, time: f64) -> bool {
        match self.kind {
            Kind::Static | Kind::Transient | Kind::Buckling => {
                within(time, [self.start, self.start + self.period])
            }
            Kind::Harmonic => within(time, self.frequencies),
            Kind::Periodic => within(time, [0.0, self.frequencies[0].recip()]),
            Kind::Modes => false,
        }
    }
}

fn within(time: f64, [low, high]: [f64; 2]) -> bool {
    (low - ROUNDING * low.abs()..=high + ROUNDING * high.abs()).contains(&time)
}
