//! The study's formulas, applied exactly to the surrogate's outputs.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::event::{Event, Reading};
use super::model::{AtPoints, Formulas};
use crate::Interrupt;
use crate::batch::{self, Batch};
use crate::integrator::Integrand;
use crate::random::Seed;
use crate::surrogate::{Lesson, Surrogate};

/// What the surrogate expects of every event of one case.
pub struct Forecast<'a> {
    pub formulas: Box<dyn Formulas + 'a>,
    pub surrogate: Arc<Surrogate>,
    pub dimension: usize,
    /// The factor on each latent value's deviation, from how far off its last forecasts were.
    inflation: Vec<f64>,
    /// What each part's margin is divided by, and the latent value of success, so that units do
    /// not decide which governs.
    scales: Vec<f64>,
    success_scale: f64,
    /// The outputs that each part needs.
    needs: Vec<Vec<usize>>,
    interrupt: Interrupt,
}

/// The same at some points.
pub struct Local<'a> {
    forecast: &'a Forecast<'a>,
    at: Box<dyn AtPoints + 'a>,
    pub coordinates: Batch,
    /// The latent values that are worked out.
    pub latents: Vec<usize>,
    /// Whether outputs have only the digits that the solver prints.
    is_printed: bool,
}

impl<'a> Forecast<'a> {
    pub fn new(
        formulas: Box<dyn Formulas + 'a>,
        surrogate: Arc<Surrogate>,
        dimension: usize,
        parts: &[usize],
        inflation: &[f64],
        interrupt: Interrupt,
    ) -> Self {
        let scales = vec![1.0; parts.iter().max().map_or(0, |last| last + 1)];
        let (inflation, needs) =
            (inflation.into(), (0..scales.len()).map(|part| formulas.outputs_of(part)).collect());
        let mut forecast = Self {
            formulas,
            surrogate,
            dimension,
            inflation,
            scales,
            success_scale: 1.0,
            needs,
            interrupt,
        };
        let (margins, success) = {
            let mut local =
                forecast.at(&(batch::normals(200, dimension, &mut Seed(0).stream()) * 1.5));
            let means = local.means();
            (local.raw_margins(parts, &means), forecast.success(&means))
        };
        for (&part, margins) in parts.iter().zip(margins.column_iter()) {
            forecast.scales[part] = spread(margins.as_slice());
        }
        forecast.success_scale = success.map_or(1.0, |success| spread(&success));
        forecast
    }

    pub fn at(&self, points: &Batch) -> Local<'_> {
        let mut at = self.formulas.at(points.as_slice(), points.nrows());
        let coordinates =
            Batch::from_vec(points.nrows(), self.formulas.coordinates().count(), at.coordinates());
        Local {
            forecast: self,
            at,
            coordinates,
            latents: (0..self.surrogate.count()).collect(),
            is_printed: true,
        }
    }

    /// The same for `event` alone, which may need only some of the outputs.
    pub fn of_event(&self, event: &Event, points: &Batch) -> Local<'_> {
        Local { latents: self.latents_of(event), ..self.at(points) }
    }

    /// Whether a run of this case at each of `points` would be just that one of `runs`.
    pub fn would_run(&self, points: &Batch, runs: &[&Lesson]) -> Vec<bool> {
        /// The formulas' quick tables are good to about nine digits.
        const SAME: f64 = 1e-5;
        let coordinates = self.at(points).coordinates;
        let is_same = |(row, run): (usize, &&Lesson)| {
            coordinates.row(row).iter().zip(&run.coordinates).all(|(a, b)| (a - b).abs() < SAME)
        };
        runs.iter().enumerate().map(is_same).collect()
    }

    /// The latent values that `event` rests on.
    pub fn latents_of(&self, event: &Event) -> Vec<usize> {
        let outputs = event.parts.iter().flat_map(|&part| self.needs[part].iter().copied());
        Vec::from_iter(
            outputs.chain(self.surrogate.success()).collect::<std::collections::BTreeSet<_>>(),
        )
    }

    pub fn scale(&self, part: usize) -> f64 {
        self.scales[part]
    }

    /// Does `work` on the set where `event` is expected.
    pub fn expected<T>(&self, event: &Event, work: impl FnOnce(Integrand) -> T) -> T {
        self.integrand(event, work, &|local| {
            let means = local.means();
            local.values(event, &means)
        })
    }

    /// The same with every digit of the outputs, so that it has gradients.
    pub fn smoothed<T>(&self, event: &Event, work: impl FnOnce(Integrand) -> T) -> T {
        self.integrand(event, work, &|local| {
            let means = local.means();
            local.is_printed = false;
            local.values(event, &means)
        })
    }

    /// Does `work` on the set where `event` happens if one latent value is `doubt` deviations off.
    pub fn feared<T>(&self, event: &Event, doubt: f64, work: impl FnOnce(Integrand) -> T) -> T {
        self.integrand(event, work, &|local| {
            let (means, shifts) = (local.means(), local.deviations() * doubt);
            local.extreme_values(event, &means, &shifts, &vec![true; means.nrows()])
        })
    }

    fn integrand<T>(
        &self,
        event: &Event,
        work: impl FnOnce(Integrand) -> T,
        values: &(dyn Fn(&mut Local) -> Vec<f64> + Sync),
    ) -> T {
        // An empty set ends every search and sampling at once.
        let function = |points: &Batch| {
            if self.interrupt.is_raised() {
                vec![1.0; points.nrows()]
            } else {
                values(&mut self.of_event(event, points))
            }
        };
        work(Integrand { dimension: self.dimension, function: &function })
    }

    /// The scaled latent value of success, once a run has failed.
    fn success(&self, latents: &DMatrix<f64>) -> Option<Vec<f64>> {
        let column = latents.column(self.surrogate.success()?);
        Some(column.iter().map(|latent| latent / self.success_scale).collect())
    }
}

impl Local<'_> {
    /// The latent values (across) at each point (down).
    pub fn means(&self) -> DMatrix<f64> {
        self.forecast.surrogate.means(&self.coordinates, &self.latents)
    }

    pub fn deviations(&self) -> DMatrix<f64> {
        let mut deviations = self.forecast.surrogate.deviations(&self.coordinates, &self.latents);
        let columns = deviations.column_iter_mut().zip(&self.forecast.inflation);
        columns.for_each(|(mut column, factor)| column *= *factor);
        deviations
    }

    /// The same for a run there, which has noise too.
    pub fn run_deviations(&self) -> DMatrix<f64> {
        let noises = self.forecast.surrogate.noises();
        self.deviations().map_with_location(|_, latent, deviation| deviation.hypot(noises[latent]))
    }

    /// The latent values that `runs`, which are at these points, have shown.
    pub fn observed(&self, runs: &[&Lesson]) -> DMatrix<f64> {
        let (surrogate, deviations) = (&self.forecast.surrogate, self.run_deviations());
        self.means().map_with_location(|row, latent, mean| {
            surrogate.observed(runs[row], latent, mean, deviations[(row, latent)])
        })
    }

    /// The values of `event` at these `latents`.
    pub fn values(&mut self, event: &Event, latents: &DMatrix<f64>) -> Vec<f64> {
        event.values(&self.margins(event, latents))
    }

    /// Its true values, by `runs`.
    pub fn true_values(&mut self, event: &Event, runs: &[&Lesson]) -> Vec<f64> {
        let success =
            |run: &&Lesson| if run.outputs.is_some() { f64::INFINITY } else { f64::NEG_INFINITY };
        let margins = self.true_margins(&event.parts, runs);
        let unexplained = |_: &Self| runs.iter().map(|run| run.is_unexplained).collect();
        event.values(&self.read(
            event,
            margins,
            Some(runs.iter().map(success).collect()),
            unexplained,
        ))
    }

    /// The margins of `parts` by `runs`, in their own units.
    pub fn true_margins(&mut self, parts: &[usize], runs: &[&Lesson]) -> DMatrix<f64> {
        let output = |row: usize, output: usize| {
            runs[row].outputs.as_ref().map_or(f64::NAN, |all| all[output])
        };
        let outputs = DMatrix::from_fn(runs.len(), self.forecast.formulas.outputs(), output);
        self.formulas(parts, &outputs)
    }

    /// Its values when each part takes the one of the `shifts`, of either sign, that moves it most:
    /// towards the event in the rows that are `inwards`, and else away from it.
    pub fn extreme_values(
        &mut self,
        event: &Event,
        latents: &DMatrix<f64>,
        shifts: &DMatrix<f64>,
        inwards: &[bool],
    ) -> Vec<f64> {
        let mut extremes = self.margins(event, latents);
        for (latent, sign) in
            self.latents.clone().into_iter().flat_map(|latent| [(latent, -1.0), (latent, 1.0)])
        {
            let mut shifted = latents.clone();
            shifted.column_mut(latent).axpy(sign, &shifts.column(latent), 1.0);
            let margins = self.margins(event, &shifted);
            extremes = extremes.map_with_location(|row, part, extreme| {
                let margin = margins[(row, part)];
                if inwards[row] == event.is_survival {
                    extreme.max(margin)
                } else {
                    extreme.min(margin)
                }
            });
        }
        event.values(&extremes)
    }

    /// The scaled margins of the event's parts (across), with every point given a side.
    pub fn margins(&mut self, event: &Event, latents: &DMatrix<f64>) -> DMatrix<f64> {
        let margins = self.raw_margins(&event.parts, latents);
        let unexplained = |local: &Self| local.forecast.surrogate.unexplained(&local.coordinates);
        self.read(event, margins, self.forecast.success(latents), unexplained)
    }

    /// The margins of `parts`, in their own units and wherever the solver may fail.
    pub fn raw_margins(&mut self, parts: &[usize], latents: &DMatrix<f64>) -> DMatrix<f64> {
        let surrogate = &self.forecast.surrogate;
        let outputs = surrogate.outputs(latents, &self.latents);
        let outputs = if self.is_printed { surrogate.printed(outputs) } else { outputs };
        let margins = self.formulas(parts, &outputs);
        if outputs.is_empty() || !margins.iter().any(|margin| margin.is_nan()) {
            return margins;
        }
        // The surrogate may have strayed to outputs that cannot be, such as a negative life.
        let held = self.formulas(parts, &surrogate.within_extremes(&outputs));
        margins.zip_map(&held, |margin, held| if margin.is_nan() { held } else { margin })
    }

    fn formulas(&mut self, parts: &[usize], outputs: &DMatrix<f64>) -> DMatrix<f64> {
        DMatrix::from_vec(outputs.nrows(), parts.len(), self.at.margins(parts, outputs.as_slice()))
    }

    fn read(
        &self,
        event: &Event,
        mut margins: DMatrix<f64>,
        success: Option<Vec<f64>>,
        unexplained: impl FnOnce(&Self) -> Vec<bool>,
    ) -> DMatrix<f64> {
        let Forecast { formulas, scales, .. } = self.forecast;
        let undefined = match event.reading {
            Reading::AsFailure => f64::NEG_INFINITY,
            Reading::AsSafe => f64::INFINITY,
        };
        // The points at which a failed run is read as safe.
        let spared = match event.reading {
            Reading::AsSafe if formulas.collapses() => unexplained(self),
            Reading::AsSafe => vec![true; margins.nrows()],
            Reading::AsFailure => vec![false; margins.nrows()],
        };
        for (mut column, &part) in margins.column_iter_mut().zip(&event.parts) {
            column.apply(|margin| {
                *margin = if margin.is_nan() { undefined } else { *margin / scales[part] }
            });
            let successes =
                success.iter().flatten().filter(|_| !self.forecast.needs[part].is_empty());
            for ((margin, success), is_spared) in column.iter_mut().zip(successes).zip(&spared) {
                *margin = if *is_spared { margin.max(-success) } else { margin.min(*success) };
            }
        }
        margins
    }
}

/// The range of the middle of `values`, or of them all, or else 1.
fn spread(values: &[f64]) -> f64 {
    let finite: Vec<f64> = values.iter().copied().filter(|value| value.is_finite()).collect();
    let between =
        |share: f64| batch::quantile(&finite, 1.0 - share) - batch::quantile(&finite, share);
    let shares = [0.25, 0.0].into_iter().filter(|_| !finite.is_empty());
    shares.map(between).find(|spread| spread.is_normal()).unwrap_or(1.0)
}
