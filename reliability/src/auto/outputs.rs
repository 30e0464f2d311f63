//! A surrogate that is right wherever the probability is, for the outputs' moments and indices.
//!
//! Each round is the next stretch of one scrambled Sobol sequence. Its runs test the surrogate
//! before they teach it, and owe nothing to it, so the rounds need no record.

use futures::future::LocalBoxFuture;

use super::learnt::Learnt;
use super::model::{Formulas, Model, Point};
use super::{learn, plan};
use crate::batch::{self, Batch};
use crate::points::Points;
use crate::random::Seed;
use crate::surrogate::{Fitting, Lesson, Tunings};
use crate::{Standard, Unresolved};

/// With this share of an output's variance unexplained, its indices are right to about 0.01.
const UNEXPLAINED: f64 = 0.003;
/// The fewest runs that say how much is unexplained, and the share by which the runs grow.
const FEWEST: usize = 24;
const GROWTH: f64 = 0.4;
/// The most runs: so many, and so many more for each coordinate.
const MOST: usize = 300;
const MOST_EACH: usize = 15;
/// If two rounds leave more than this share of what was unexplained, the rest is noise or jumps.
const STALLED: f64 = 0.8;
/// With more than this unexplained, a richer surrogate is worth a try.
const STRUGGLING: f64 = 0.02;

/// A surrogate of the outputs, and how good it is.
#[non_exhaustive]
pub struct Outputs {
    learnt: Learnt,
    /// The share of each one's variance that it failed to predict at the last fresh runs. It is
    /// empty if the budget allowed none.
    pub unexplained: Vec<f64>,
}

impl Outputs {
    /// Learns the outputs of `model`, in all its cases.
    #[inline(never)]
    pub fn learn(model: &dyn Model, seed: Seed) -> LocalBoxFuture<'_, Result<Self, Unresolved>> {
        Box::pin(rounds(model, seed))
    }

    /// The outputs at `count` standard points. Both are stored column after column, and an output
    /// is NaN where the solver is expected to fail.
    pub fn at(&self, formulas: &dyn Formulas, columns: &[f64], count: usize) -> Vec<f64> {
        let points = Batch::from_column_slice(count, columns.len() / count, columns);
        self.learnt.outputs_at(formulas, &points).data.into()
    }
}

async fn rounds(model: &dyn Model, seed: Seed) -> Result<Outputs, Unresolved> {
    let (formulas, dimension) = (model.formulas(0), model.joint(0).dimension());
    let in_turn = |first: usize, points: Vec<Standard>| -> Vec<Point> {
        (first..).zip(points).map(|(rank, u)| Point { case: rank % model.cases(), u }).collect()
    };
    let count = plan::first_size(model);
    if !learn::are_spread(&model.lessons(), count) && model.budget() >= count {
        model.run(&in_turn(0, learn::first_round(dimension, count, seed.branch("first")))).await?;
    }
    let fit = |last: &Tunings, fitting: Fitting| {
        let mut lessons = model.lessons();
        lessons.iter_mut().for_each(|lesson| lesson.is_far = lesson.is_remote());
        Learnt::new(&*formulas, lessons, last, fitting, model.interrupt())
    };
    if model.lessons().iter().filter(|run| run.outputs.is_some()).count() < 2 {
        return Err(Unresolved::OutOfBudget);
    }
    let mut outputs =
        Outputs { learnt: fit(&Tunings::default(), Fitting::Improve), unexplained: Vec::new() };
    let (most, mut drawn, mut worst) =
        (MOST + MOST_EACH * formulas.coordinates().count(), 0, Vec::new());
    loop {
        let count =
            FEWEST.max((GROWTH * drawn as f64) as usize).max(model.width()).min(model.budget());
        if count < FEWEST / 2 || drawn >= most {
            return Ok(outputs);
        }
        let block =
            Batch::from_vec(count, dimension, Points::Sobol.block(seed, drawn, count, dimension));
        let points = in_turn(drawn, batch::points(&block).collect());
        model.run(&points).await?;
        drawn += count;
        let lessons = model.lessons();
        let unexplained =
            unexplained(model, &outputs.learnt, &points, &lessons[lessons.len() - count..]);
        let now = unexplained.iter().copied().fold(0.0, f64::max);
        let fitting =
            if now > STRUGGLING && !worst.is_empty() { Fitting::Extend } else { Fitting::Improve };
        outputs = Outputs { learnt: fit(&outputs.learnt.tunings(), fitting), unexplained };
        let has_stalled = drawn > MOST / 2
            && worst.iter().rev().nth(1).is_some_and(|before| now > STALLED * before);
        worst.push(now);
        if now < UNEXPLAINED || has_stalled {
            return Ok(outputs);
        }
    }
}

/// For each output, the mean square of the residuals of `runs` at `points`, over its variance.
fn unexplained(model: &dyn Model, learnt: &Learnt, points: &[Point], runs: &[Lesson]) -> Vec<f64> {
    const SAMPLES: usize = 400;
    let dimension = model.joint(0).dimension();
    let crude = batch::normals(SAMPLES, dimension, &mut Seed(0).stream());
    let (mut sums, mut count) = (vec![0.0; model.formulas(0).outputs()], 0.0f64);
    for case in 0..model.cases() {
        let rows = batch::positions(points, |point| point.case == case);
        if rows.is_empty() {
            continue;
        }
        let own: Vec<Standard> = rows.iter().map(|&row| points[row].u.clone()).collect();
        let [predicted, sampled] = [&batch::of_points(&own, dimension), &crude]
            .map(|points| learnt.outputs_at(&*model.formulas(case), points));
        for (rank, truths) in rows
            .iter()
            .enumerate()
            .filter_map(|(rank, &row)| Some((rank, runs[row].outputs.as_ref()?)))
        {
            if predicted.row(rank).iter().any(|output| output.is_nan()) {
                continue;
            }
            count += 1.0;
            for (output, sum) in sums.iter_mut().enumerate() {
                let known: Vec<f64> = sampled
                    .column(output)
                    .iter()
                    .copied()
                    .filter(|value| value.is_finite())
                    .collect();
                let square = (truths[output] - predicted[(rank, output)]).powi(2);
                // An output that never changes leaves nothing unexplained.
                *sum += if square > 0.0 {
                    (square / Standard::from(known).variance()).min(100.0)
                } else {
                    0.0
                };
            }
        }
    }
    sums.into_iter().map(|sum| if count > 0.0 { (sum / count).min(1.0) } else { 1.0 }).collect()
}
