//! A system as one limit state: the least, over its cut sets, of the greatest g in each.

use crate::limit_state::together;
use crate::{Direct, LimitState, Response, Standard, Stencil, Unresolved};

/// How the parts' values make the system's.
#[derive(Clone, Copy)]
pub struct Logic<'a> {
    pub cut_sets: &'a [Vec<usize>],
    /// What each part's g is divided by, so that units do not decide which part governs.
    pub scales: &'a [f64],
}

impl Logic<'_> {
    /// The system's g, and the part that governs it. A part with no value (NaN) leaves the system
    /// without one only if its side matters.
    pub fn governing(&self, value: impl Fn(usize) -> f64) -> (f64, usize) {
        let reading = |blank: f64| {
            let part = |&part: &usize| {
                (
                    Some(value(part) / self.scales[part]).filter(|g| !g.is_nan()).unwrap_or(blank),
                    part,
                )
            };
            let order = |a: &(f64, usize), b: &(f64, usize)| a.0.total_cmp(&b.0);
            self.cut_sets
                .iter()
                .filter_map(|set| set.iter().map(part).max_by(order))
                .min_by(order)
                .unwrap_or((f64::NAN, 0))
        };
        match (reading(f64::NEG_INFINITY), reading(f64::INFINITY)) {
            (worst, _) if worst.0 > 0.0 => worst,
            (_, best) if best.0 <= 0.0 => best,
            (worst, _) => (f64::NAN, worst.1),
        }
    }
}

pub struct Composite<'a, G> {
    parts: &'a [G],
    logic: Logic<'a>,
    direct: Option<DirectComposite<'a>>,
}

struct DirectComposite<'a>(Vec<&'a dyn Direct>, Logic<'a>);

impl<'a, G: LimitState> Composite<'a, G> {
    pub fn new(parts: &'a [G], logic: Logic<'a>) -> Self {
        let direct: Option<Vec<_>> = parts.iter().map(G::direct).collect();
        Self { parts, logic, direct: direct.map(|parts| DirectComposite(parts, logic)) }
    }

    fn combine(&self, count: usize, response: impl Fn(usize, usize) -> Response) -> Vec<Response> {
        (0..count)
            .map(|row| Response::of(self.logic.governing(|part| response(part, row).number()).0))
            .collect()
    }
}

impl<G: LimitState> LimitState for Composite<'_, G> {
    fn dimension(&self) -> usize {
        self.parts[0].dimension()
    }

    async fn evaluate(&self, points: &[Standard]) -> Result<Vec<Response>, Unresolved> {
        let each = together(self.parts.iter().map(|part| part.evaluate(points))).await?;
        Ok(self.combine(points.len(), |part, row| each[part][row]))
    }

    async fn evaluate_stencil(&self, points: &[Standard]) -> Result<Stencil, Unresolved> {
        let each = together(self.parts.iter().map(|part| part.evaluate_stencil(points))).await?;
        let part = self.logic.governing(|part| each[part].responses[0].number()).1;
        let scale = self.logic.scales[part];
        Ok(Stencil {
            responses: self.combine(points.len(), |part, row| each[part].responses[row]),
            slopes: each[part]
                .slopes
                .iter()
                .map(|slope| slope.map(|slope| slope / scale))
                .collect(),
            resolution: each[part].resolution / scale,
        })
    }

    fn offers_slopes(&self) -> bool {
        self.parts.iter().any(G::offers_slopes)
    }

    fn budget(&self) -> usize {
        self.parts.iter().map(G::budget).min().unwrap_or(0)
    }

    fn direct(&self) -> Option<&dyn Direct> {
        self.direct.as_ref().map(|direct| direct as _)
    }

    async fn spend(&self, points: usize) -> Result<(), Unresolved> {
        self.parts[0].spend(points).await
    }

    fn progress(&self, stage: &str, pf: Option<f64>) {
        self.parts[0].progress(stage, pf);
    }
}

impl Direct for DirectComposite<'_> {
    fn values(&self, columns: &[f64], count: usize) -> Vec<f64> {
        let each: Vec<Vec<f64>> = self.0.iter().map(|part| part.values(columns, count)).collect();
        (0..count).map(|row| self.1.governing(|part| each[part][row]).0).collect()
    }
}
