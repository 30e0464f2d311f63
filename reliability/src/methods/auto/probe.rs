//! The limit state as `auto` sees it: safe at the origin, and with a memory of every run.

use std::cell::{Cell, Ref, RefCell};

use futures::future::join_all;

use crate::limit_state::{most_at_once, respond};
use crate::multinormal::Plane;
use crate::search::Differences;
use crate::{Direct, LimitState, Response, Standard, Stencil, Unresolved};

/// The runs remembered. Beyond them `auto` is sampling, and has no use for a memory.
const MOST_REMEMBERED: usize = 20_000;

/// A limit state whose sign is turned if its origin fails.
pub struct Oriented<'a, G> {
    g: &'a G,
    direct: Option<Turned<'a>>,
    pub flipped: bool,
}

struct Turned<'a>(&'a dyn Direct, bool);

fn turned(g: f64, flipped: bool) -> f64 {
    match g {
        _ if !flipped => g,
        // Zero is failure, so it must end up on the other side.
        0.0 => f64::MIN_POSITIVE,
        _ => -g,
    }
}

impl Direct for Turned<'_> {
    fn values(&self, columns: &[f64], count: usize) -> Vec<f64> {
        self.0.values(columns, count).into_iter().map(|g| turned(g, self.1)).collect()
    }
}

impl<G> Oriented<'_, G> {
    /// The probability of failure, when this limit state fails with probability `mass`.
    pub fn pf(&self, mass: f64) -> f64 {
        if self.flipped { 1.0 - mass } else { mass }
    }

    /// What its values are multiplied by.
    pub fn sign(&self) -> f64 {
        if self.flipped { -1.0 } else { 1.0 }
    }

    fn turn(&self, responses: &mut [Response]) {
        responses.iter_mut().for_each(|g| *g = Response::of(turned(g.number(), self.flipped)));
    }
}

impl<G: LimitState> LimitState for Oriented<'_, G> {
    fn dimension(&self) -> usize {
        self.g.dimension()
    }

    async fn evaluate(&self, points: &[Standard]) -> Result<Vec<Response>, Unresolved> {
        let mut responses = self.g.evaluate(points).await?;
        self.turn(&mut responses);
        Ok(responses)
    }

    async fn evaluate_stencil(&self, points: &[Standard]) -> Result<Stencil, Unresolved> {
        let mut stencil = self.g.evaluate_stencil(points).await?;
        self.turn(&mut stencil.responses);
        stencil
            .slopes
            .iter_mut()
            .flatten()
            .filter(|_| self.flipped)
            .for_each(|slope| *slope = -*slope);
        Ok(stencil)
    }

    fn offers_slopes(&self) -> bool {
        self.g.offers_slopes()
    }

    fn budget(&self) -> usize {
        self.g.budget()
    }

    fn direct(&self) -> Option<&dyn Direct> {
        self.direct.as_ref().map(|direct| direct as _)
    }

    async fn spend(&self, points: usize) -> Result<(), Unresolved> {
        self.g.spend(points).await
    }

    fn progress(&self, stage: &str, mass: Option<f64>) {
        self.g.progress(stage, mass.map(|mass| self.pf(mass)));
    }

    fn glimpse(&self, plane: &Plane) {
        let sign = self.sign();
        self.g.glimpse(&Plane { alpha: &plane.alpha * sign, beta: plane.beta * sign });
    }
}

/// An [`Oriented`] limit state, and its runs so far.
pub struct Probe<'a, G> {
    oriented: Oriented<'a, G>,
    runs: RefCell<Vec<(Standard, Response)>>,
    has_failed: Cell<bool>,
}

impl<'a, G> std::ops::Deref for Probe<'a, G> {
    type Target = Oriented<'a, G>;

    fn deref(&self) -> &Self::Target {
        &self.oriented
    }
}

impl<'a, G: LimitState> Probe<'a, G> {
    /// Runs the origin, in one round with the first gradient of the searches from `starts`.
    pub async fn new(g: &'a G, starts: &[Standard]) -> Result<Self, Unresolved> {
        let origin = [Standard::zeros(g.dimension())];
        let starts = if starts.is_empty() { &origin } else { starts };
        let ahead = join_all(starts.iter().map(async |u| Differences::new(g).at(g, u).await));
        let flipped = futures::join!(respond(g, origin[0].clone()), ahead)
            .0?
            .fails()
            .ok_or(Unresolved::NoStart)?;
        let direct = g.direct().map(|direct| Turned(direct, flipped));
        let probe = Self {
            oriented: Oriented { g, direct, flipped },
            runs: RefCell::default(),
            has_failed: Cell::new(false),
        };
        probe.evaluate(&origin).await?;
        Ok(probe)
    }

    pub fn unrecorded(&self) -> &Oriented<'a, G> {
        &self.oriented
    }

    pub fn runs(&self) -> Ref<'_, Vec<(Standard, Response)>> {
        self.runs.borrow()
    }

    pub fn has_failed(&self) -> bool {
        self.has_failed.get()
    }

    /// This limit state for at most `batches` batches, so that a search cannot dawdle.
    pub fn rationed(&self, batches: usize) -> Rationed<'_, Self> {
        // Among thousands of variables, one gradient takes several.
        Rationed(self, Cell::new(batches * (self.dimension() + 1).div_ceil(most_at_once(self))))
    }

    fn remember(&self, points: &[Standard], responses: &[Response]) {
        self.has_failed.update(|has| {
            has || responses.iter().take(points.len()).any(|own| own.fails() == Some(true))
        });
        let runs = &mut *self.runs.borrow_mut();
        let room = MOST_REMEMBERED.min(most_at_once(&self.oriented)).saturating_sub(runs.len());
        runs.extend(points.iter().cloned().zip(responses.iter().copied()).take(room));
    }
}

impl<G: LimitState> LimitState for Probe<'_, G> {
    fn dimension(&self) -> usize {
        self.oriented.dimension()
    }

    async fn evaluate(&self, points: &[Standard]) -> Result<Vec<Response>, Unresolved> {
        self.oriented.evaluate(points).await.inspect(|responses| self.remember(points, responses))
    }

    /// The neighbours are too close to the point to tell a surrogate anything.
    async fn evaluate_stencil(&self, points: &[Standard]) -> Result<Stencil, Unresolved> {
        self.oriented
            .evaluate_stencil(points)
            .await
            .inspect(|stencil| self.remember(&points[..1], &stencil.responses))
    }

    fn offers_slopes(&self) -> bool {
        self.oriented.offers_slopes()
    }

    fn progress(&self, stage: &str, mass: Option<f64>) {
        self.oriented.progress(stage, mass);
    }

    fn glimpse(&self, plane: &Plane) {
        self.oriented.glimpse(plane);
    }
}

/// See [`Probe::rationed`].
pub struct Rationed<'a, G>(&'a G, Cell<usize>);

impl<G> Rationed<'_, G> {
    fn take(&self) -> Result<(), Unresolved> {
        self.1.get().checked_sub(1).map(|left| self.1.set(left)).ok_or(Unresolved::NotConverged(0))
    }
}

impl<G: LimitState> LimitState for Rationed<'_, G> {
    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    async fn evaluate(&self, points: &[Standard]) -> Result<Vec<Response>, Unresolved> {
        self.take()?;
        self.0.evaluate(points).await
    }

    async fn evaluate_stencil(&self, points: &[Standard]) -> Result<Stencil, Unresolved> {
        self.take()?;
        self.0.evaluate_stencil(points).await
    }

    fn offers_slopes(&self) -> bool {
        self.0.offers_slopes()
    }

    fn progress(&self, stage: &str, mass: Option<f64>) {
        self.0.progress(stage, mass);
    }

    fn glimpse(&self, plane: &Plane) {
        self.0.glimpse(plane);
    }
}
