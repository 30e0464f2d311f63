//! The one thing that a method needs from outside: values of the limit state.

use futures::FutureExt;

use crate::auto::Verification;
use crate::multinormal::Plane;
use crate::{Interrupt, Standard, Unresolved};

/// What the limit state gave at one point. Failure is g ≤ 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Response {
    /// A finite value of g.
    Value(f64),
    /// No value, but the side is known: `true` is failure. This is a failed run in a study
    /// that reads one as collapse, or an infinite g.
    Side(bool),
    /// No value and no side: a failed run, or a formula that is undefined there.
    Unknown,
}

impl Response {
    /// Classifies any number.
    pub fn of(g: f64) -> Self {
        match g {
            _ if g.is_nan() => Self::Unknown,
            _ if g.is_infinite() => Self::Side(g < 0.0),
            _ => Self::Value(g),
        }
    }

    /// The inverse of [`Response::of`].
    pub fn number(self) -> f64 {
        match self {
            Self::Value(g) => g,
            Self::Side(true) => f64::NEG_INFINITY,
            Self::Side(false) => f64::INFINITY,
            Self::Unknown => f64::NAN,
        }
    }

    /// The value of g, if there is one.
    pub fn value(self) -> Option<f64> {
        if let Self::Value(g) = self { Some(g) } else { None }
    }

    /// Whether the structure fails there, if that is known.
    pub fn fails(self) -> Option<bool> {
        (self != Self::Unknown).then(|| self.number() <= 0.0)
    }
}

/// A batch of responses, with what is known for differentiating at its first point.
#[derive(Clone, Debug, Default)]
pub struct Stencil {
    /// One response per point.
    pub responses: Vec<Response>,
    /// ∂g/∂uᵢ at the first point, for the axes that the solver's gradients cover. May be empty.
    pub slopes: Vec<Option<f64>>,
    /// The change in g that one unit in the last printed digit of the solver's outputs makes.
    pub resolution: f64,
}

/// A limit state in standard space. Each call is one batch, whose points run side by side.
#[expect(async_fn_in_trait, reason = "methods run on one thread, so the futures need not be Send")]
pub trait LimitState {
    /// The number of variables.
    fn dimension(&self) -> usize;

    /// The responses at `points`. A point asked for twice costs one run.
    async fn evaluate(&self, points: &[Standard]) -> Result<Vec<Response>, Unresolved>;

    /// Like [`LimitState::evaluate`], for a point followed by its neighbours.
    async fn evaluate_stencil(&self, points: &[Standard]) -> Result<Stencil, Unresolved> {
        Ok(Stencil { responses: self.evaluate(points).await?, ..Stencil::default() })
    }

    /// Whether a stencil may come with slopes, so that its neighbours are better not sent yet.
    fn offers_slopes(&self) -> bool {
        false
    }

    /// How many more points the budget allows, if none of them is known already.
    fn budget(&self) -> usize {
        usize::MAX
    }

    /// A quicker way to the same values, if they need no solver.
    fn direct(&self) -> Option<&dyn Direct> {
        None
    }

    /// Counts `points` that were evaluated through [`LimitState::direct`] as one batch.
    async fn spend(&self, _points: usize) -> Result<(), Unresolved> {
        Ok(())
    }

    /// Tells the user of the latest tangent plane, for provisional sensitivities.
    fn glimpse(&self, _plane: &Plane) {}

    /// Tells the user what the method is doing, and its best pf so far.
    fn progress(&self, _stage: &str, _pf: Option<f64>) {}

    /// Hands over the evidence for the estimate, where a surrogate of its values has given that.
    fn substantiate(&self, _verification: Verification) {}

    /// Ends a long computation early. The next batch must then not return.
    fn interrupt(&self) -> Interrupt {
        Interrupt::default()
    }
}

/// A limit state that any thread can work out at once.
pub trait Direct: Sync {
    /// g at `count` points, which are stored variable after variable. NaN is no value.
    fn values(&self, columns: &[f64], count: usize) -> Vec<f64>;
}

/// A plain function of so many standard normal variables, as a limit state.
#[derive(Clone, Copy, Debug)]
pub struct Function<F>(pub usize, pub F);

impl<F: Fn(&Standard) -> f64> LimitState for Function<F> {
    fn dimension(&self) -> usize {
        self.0
    }

    async fn evaluate(&self, points: &[Standard]) -> Result<Vec<Response>, Unresolved> {
        Ok(points.iter().map(|u| Response::of(self.1(u))).collect())
    }
}

/// The result of work on a [`Function`], which never has to wait.
pub(crate) fn at_once<T>(work: impl Future<Output = Result<T, Unresolved>>) -> Option<T> {
    work.now_or_never()?.ok()
}

/// The response at one point.
pub(crate) async fn respond(g: &impl LimitState, u: Standard) -> Result<Response, Unresolved> {
    Ok(g.evaluate(&[u]).await?[0])
}

/// The most points of one batch, so that thousands of variables do not take gigabytes.
pub(crate) fn most_at_once(g: &impl LimitState) -> usize {
    (10_000_000 / g.dimension().max(1)).max(16)
}

/// The responses at `points`: in one batch, unless there are more than [`most_at_once`].
pub(crate) async fn evaluate_each(
    g: &impl LimitState,
    points: impl Iterator<Item = Standard>,
) -> Result<Vec<Response>, Unresolved> {
    let (mut points, mut responses) = (points.peekable(), Vec::new());
    while points.peek().is_some() {
        responses
            .extend(g.evaluate(&points.by_ref().take(most_at_once(g)).collect::<Vec<_>>()).await?);
    }
    Ok(responses)
}

/// Runs `branches` side by side. All of them finish even if one fails, so no run is left behind.
pub(crate) async fn together<T>(
    branches: impl IntoIterator<Item = impl Future<Output = Result<T, Unresolved>>>,
) -> Result<Vec<T>, Unresolved> {
    futures::future::join_all(branches).await.into_iter().collect()
}
