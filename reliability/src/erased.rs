//! A limit state of any type, behind one pointer.
//!
//! A generic `async fn` is compiled again for each type that it is used with, in the crate that
//! uses it, and with all that it awaits. The entry points erase their limit state's type and box
//! their future, so that every method is compiled once, here.

use std::ops::Deref;

use futures::future::LocalBoxFuture;

use crate::auto::Verification;
use crate::multinormal::Plane;
use crate::{Direct, Interrupt, LimitState, Response, Standard, Stencil, Unresolved};

/// Work that may have to wait for runs.
pub type Pending<'a, T> = LocalBoxFuture<'a, Result<T, Unresolved>>;

/// Any limit state.
pub struct Erased<'a>(Box<dyn Object + 'a>);

impl<'a> Erased<'a> {
    /// From a reference to a limit state, or a box of one.
    pub fn new(g: impl Deref<Target: LimitState> + 'a) -> Self {
        Self(Box::new(Pointer(g)))
    }
}

/// [`LimitState`] with boxed futures, which makes it fit for `dyn`.
trait Object {
    fn dimension(&self) -> usize;
    fn evaluate<'a>(&'a self, points: &'a [Standard]) -> Pending<'a, Vec<Response>>;
    fn evaluate_stencil<'a>(&'a self, points: &'a [Standard]) -> Pending<'a, Stencil>;
    fn offers_slopes(&self) -> bool;
    fn budget(&self) -> usize;
    fn direct(&self) -> Option<&dyn Direct>;
    fn spend(&self, points: usize) -> Pending<'_, ()>;
    fn glimpse(&self, plane: &Plane);
    fn progress(&self, stage: &str, pf: Option<f64>);
    fn substantiate(&self, verification: Verification);
    fn interrupt(&self) -> Interrupt;
}

struct Pointer<P>(P);

impl<P: Deref<Target: LimitState>> Object for Pointer<P> {
    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn evaluate<'a>(&'a self, points: &'a [Standard]) -> Pending<'a, Vec<Response>> {
        Box::pin(self.0.evaluate(points))
    }

    fn evaluate_stencil<'a>(&'a self, points: &'a [Standard]) -> Pending<'a, Stencil> {
        Box::pin(self.0.evaluate_stencil(points))
    }

    fn offers_slopes(&self) -> bool {
        self.0.offers_slopes()
    }

    fn budget(&self) -> usize {
        self.0.budget()
    }

    fn direct(&self) -> Option<&dyn Direct> {
        self.0.direct()
    }

    fn spend(&self, points: usize) -> Pending<'_, ()> {
        Box::pin(self.0.spend(points))
    }

    fn glimpse(&self, plane: &Plane) {
        self.0.glimpse(plane);
    }

    fn progress(&self, stage: &str, pf: Option<f64>) {
        self.0.progress(stage, pf);
    }

    fn substantiate(&self, verification: Verification) {
        self.0.substantiate(verification);
    }

    fn interrupt(&self) -> Interrupt {
        self.0.interrupt()
    }
}

impl LimitState for Erased<'_> {
    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    async fn evaluate(&self, points: &[Standard]) -> Result<Vec<Response>, Unresolved> {
        self.0.evaluate(points).await
    }

    async fn evaluate_stencil(&self, points: &[Standard]) -> Result<Stencil, Unresolved> {
        self.0.evaluate_stencil(points).await
    }

    fn offers_slopes(&self) -> bool {
        self.0.offers_slopes()
    }

    fn budget(&self) -> usize {
        self.0.budget()
    }

    fn direct(&self) -> Option<&dyn Direct> {
        self.0.direct()
    }

    async fn spend(&self, points: usize) -> Result<(), Unresolved> {
        self.0.spend(points).await
    }

    fn glimpse(&self, plane: &Plane) {
        self.0.glimpse(plane);
    }

    fn progress(&self, stage: &str, pf: Option<f64>) {
        self.0.progress(stage, pf);
    }

    fn substantiate(&self, verification: Verification) {
        self.0.substantiate(verification);
    }

    fn interrupt(&self) -> Interrupt {
        self.0.interrupt()
    }
}
