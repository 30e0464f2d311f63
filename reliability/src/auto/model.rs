//! What `auto` needs of a study.

use futures::future::LocalBoxFuture;

use super::record::Record;
use crate::surrogate::{Coordinates, Lesson};
use crate::{Estimate, Interrupt, Joint, Standard, Unresolved};

/// A limit state or a system: it fails if every part in at least one of these cut sets does.
pub type Target = Vec<Vec<usize>>;

/// Where a run is made.
#[derive(Clone, Debug, PartialEq)]
pub struct Point {
    /// The case whose variables `u` is of.
    pub case: usize,
    /// In standard space.
    pub u: Standard,
}

/// A solver, and the limit states, or parts, that are formulas of its outputs.
///
/// It has one case, or one for each value of a sweep. Cases have the same variables and parts, and
/// the same coordinates for the solver's inputs, so one surrogate serves them all.
pub trait Model {
    /// The number of cases.
    fn cases(&self) -> usize {
        1
    }

    /// The case that a target is in.
    fn case_of(&self, _target: usize) -> usize {
        0
    }

    /// The distribution of the variables.
    fn joint(&self, case: usize) -> &Joint;

    /// The formulas, for the outputs as [`Model::lessons`] gives them now.
    fn formulas(&self, case: usize) -> Box<dyn Formulas + '_>;

    /// Runs the solver at `points`, as one round.
    fn run<'a>(&'a self, points: &'a [Point]) -> LocalBoxFuture<'a, Result<(), Unresolved>>;

    /// The runs that the model began with, and then one for each point so far, in order.
    fn lessons(&self) -> Vec<Lesson>;

    /// How many more points the budget allows.
    fn budget(&self) -> usize;

    /// The runs that a round should hold, or 0 for as few as will do.
    fn width(&self) -> usize {
        0
    }

    /// A chance to change what the outputs are, after a round's runs have served as a test.
    fn review(&self) {}

    /// Whether runs come with gradients.
    fn has_gradients(&self) -> bool {
        false
    }

    /// What an earlier analysis of the same study has kept.
    fn recall(&self) -> Option<Record> {
        None
    }

    /// Keeps `record` for a later one. It is called before each round is run.
    fn keep(&self, _record: &Record) {}

    /// Tells the user what is being done for a target, and its answer so far.
    fn progress(&self, _target: usize, _doing: &str, _so_far: Option<&Estimate>) {}

    /// Ends the computing early. The next round must then not return.
    fn interrupt(&self) -> Interrupt {
        Interrupt::default()
    }
}

/// Everything around the solver, which any thread can work out at once.
pub trait Formulas: Sync {
    /// What the solver sees.
    fn coordinates(&self) -> &Coordinates;

    /// The number of outputs.
    fn outputs(&self) -> usize;

    /// The outputs that `part` needs. If there are any, a failed run leaves it without a value.
    fn outputs_of(&self, part: usize) -> Vec<usize>;

    /// Whether such a part has then failed, and is not just unknown, unless the run is unexplained.
    fn collapses(&self) -> bool;

    /// The formulas at `count` standard points, which are stored variable after variable.
    fn at<'a>(&'a self, columns: &[f64], count: usize) -> Box<dyn AtPoints + 'a>;
}

/// The formulas at some points. Every list of values is stored column after column.
pub trait AtPoints {
    /// The points' coordinates.
    fn coordinates(&mut self) -> Vec<f64>;

    /// The value of each of `parts`, where the solver gives `outputs`. NaN is no value.
    fn margins(&mut self, parts: &[usize], outputs: &[f64]) -> Vec<f64>;
}
