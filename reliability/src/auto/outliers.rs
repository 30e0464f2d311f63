//! The runs of a table that do not fit the rest of it.

use rayon::prelude::*;

use crate::Interrupt;
use crate::batch::Batch;
use crate::surrogate::{Coordinates, Fitting, Lesson, Surrogate, Tunings};

/// Each run is predicted from all but one of so many groups of the runs.
const FOLDS: usize = 6;

/// For each of `lessons`, which all have outputs, by how many deviations its least expected output
/// is off what the other runs predict.
pub fn surprises(coordinates: &Coordinates, lessons: &[Lesson], interrupt: &Interrupt) -> Vec<f64> {
    let mut surprises = vec![0.0; lessons.len()];
    let outputs = lessons.first().and_then(|run| run.outputs.as_ref()).map_or(0, Vec::len);
    if lessons.len() < FOLDS || coordinates.count() == 0 {
        return surprises;
    }
    let fit = |lessons: &[Lesson], tunings: &Tunings, fitting| {
        Surrogate::new(coordinates, outputs, lessons, tunings, fitting, interrupt)
    };
    let (tunings, all) =
        (fit(lessons, &Tunings::default(), Fitting::Improve).tunings(), Vec::from_iter(0..outputs));
    let of_fold = |fold: usize| {
        let (held, others): (Vec<usize>, Vec<usize>) =
            (0..lessons.len()).partition(|rank| rank % FOLDS == fold);
        let surrogate = fit(
            &others.iter().map(|&rank| lessons[rank].clone()).collect::<Vec<_>>(),
            &tunings,
            Fitting::Keep,
        );
        let points = Batch::from_fn(held.len(), coordinates.count(), |row, axis| {
            lessons[held[row]].coordinates[axis]
        });
        let (means, deviations, noises) = (
            surrogate.means(&points, &all),
            surrogate.deviations(&points, &all),
            surrogate.noises(),
        );
        let surprise = |row: usize, output: usize| {
            let (mean, deviation) =
                (means[(row, output)], deviations[(row, output)].hypot(noises[output]));
            ((surrogate.observed(&lessons[held[row]], output, mean, deviation) - mean) / deviation)
                .abs()
        };
        let greatest = |row: usize| {
            (held[row], (0..outputs).map(|output| surprise(row, output)).fold(0.0, f64::max))
        };
        (0..held.len()).map(greatest).collect::<Vec<_>>()
    };
    let found: Vec<(usize, f64)> = (0..FOLDS).into_par_iter().flat_map(of_fold).collect();
    found.into_iter().for_each(|(rank, surprise)| surprises[rank] = surprise);
    surprises
}
