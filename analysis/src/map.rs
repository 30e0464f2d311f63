//! A limit state over array outputs, at each location on its own.
//!
//! A search for each location cannot be paid for in runs. So the outputs are decomposed once, at
//! the design point of the whole, and each location is analysed on that. Where no random variable
//! reaches the solver, the decomposition is exact and takes no run.

use std::sync::Arc;

use betapoint_common::detail::{MAPS_FOLDER, Map, file_stem};
use betapoint_common::result::{Answer, Location, MapSummary, Verdict};
use betapoint_common::run::Outputs;
use betapoint_common::study::{Problem, Quantity};
use betapoint_reliability::decomposition::Parabolas;
use betapoint_reliability::methods::{self, Method, Settings};
use betapoint_reliability::{LimitState, Probability, Response, Standard, Standing, Unresolved};
use futures::FutureExt;
use futures::future::join_all;
use rayon::prelude::*;

use crate::answer;
use crate::limit_state::StudyLimitState;
use crate::session::{Context, DONE};

/// The locations that the result lists, and that `auto` checks where that is free.
const WORST: usize = 10;
/// With more variables than this, curvatures at every location take too long.
const MOST_FOR_SORM: usize = 20;
/// A check that moves a location's pf by more than this factor puts the rest in doubt.
const DISAGREEMENT: f64 = 1.25;

/// Adds the map of `g` to its `answer`, or else a warning that says why there is none.
pub async fn add<'a>(
    context: Context<'a>,
    name: &str,
    g: &StudyLimitState<'a>,
    centre: Option<Standard>,
    answer: &mut Answer,
) {
    g.progress("mapping every location", None);
    match map(context, g, centre, &mut answer.warnings).await {
        Ok(map) => {
            let stem = file_stem(name, g.part());
            let endings = ["csv"].into_iter().chain(map.mesh.as_ref().map(|_| "vtk"));
            answer.map = Some(MapSummary {
                of: if map.of_elements { "element" } else { "node" }.into(),
                locations: map.locations.len(),
                files: endings.map(|ending| format!("{MAPS_FOLDER}/{stem}.{ending}")).collect(),
                worst: map.locations.iter().take(WORST).cloned().collect(),
            });
            answer.detail.map = Some(map);
        }
        Err(why) => answer.warnings.push(format!("there is no map of its locations: {why}")),
    }
    g.progress(DONE, None);
}

async fn map<'a>(
    context: Context<'a>,
    g: &StudyLimitState<'a>,
    centre: Option<Standard>,
    warnings: &mut Vec<String>,
) -> Result<Map, Unresolved> {
    let (problem, quantity) = (&*g.formula.problem, g.g());
    let centre = centre.unwrap_or_else(|| Standard::zeros(g.dimension()));
    let expansion = Expansion::at(context, problem, quantity, centre).await?;
    let (run, settings) = (&expansion.run, &context.study.analysis.settings);
    let arrays = quantity.arrays(run);
    let places = run
        .mesh
        .iter()
        .flat_map(|mesh| if arrays[0].of_elements { mesh.midpoints() } else { mesh.nodes.clone() });
    let places: std::collections::HashMap<u64, [f64; 3]> = places.collect();
    let interrupt = context.session.interrupt();
    let each = arrays[0].ids.par_iter().enumerate().filter(|_| !interrupt.is_raised()).map(
        |(location, &id)| {
            let (verdict, pf, beta) =
                expansion.local(problem, quantity, location).analyse(settings);
            (
                location,
                Location {
                    id,
                    position: places.get(&id).copied(),
                    verdict,
                    pf,
                    beta,
                    interval: None,
                },
            )
        },
    );
    let mut each: Vec<(usize, Location)> = each.collect();
    let by_risk = |(_, a): &(usize, Location), (_, b): &(usize, Location)| {
        b.pf.unwrap_or(-1.0).total_cmp(&a.pf.unwrap_or(-1.0))
    };
    each.sort_by(by_risk);
    // Of an element's integration points, the worst speaks for it.
    let mut seen = std::collections::HashSet::new();
    each.retain(|(_, place)| seen.insert(place.id));
    if expansion.axes.is_empty() {
        let checks = each
            .iter_mut()
            .take(WORST)
            .map(|(location, place)| check(context, g, *location, place));
        if join_all(checks).await.contains(&false) {
            warnings.push(
                "at the worst locations the map's approximation is over 25% off, and \
                 it may be so elsewhere"
                    .into(),
            );
        }
        each.sort_by(by_risk);
    } else {
        warnings.push(
            "the map extrapolates the solver's outputs from the design point of the \
             whole, so it is rough at locations that fail in another way"
                .into(),
        );
    }
    if let lost @ 1.. = each.iter().filter(|(_, place)| place.pf.is_none()).count() {
        warnings.push(format!(
            "the search found no design point at {lost} of the map's {} locations; \
             they are listed last",
            each.len()
        ));
    }
    let outputs = context.study.solver.iter().flat_map(|solver| &solver.model.outputs);
    let names: Vec<&String> = outputs.map(|output| &output.name).collect();
    let ranked = |values: &[f64]| each.iter().map(|(location, _)| values[*location]).collect();
    Ok(Map {
        of_elements: arrays[0].of_elements,
        arrays: arrays
            .iter()
            .map(|array| (names[array.output].clone(), ranked(&array.values)))
            .collect(),
        locations: each.into_iter().map(|(_, place)| place).collect(),
        mesh: run.mesh.as_deref().cloned(),
    })
}

/// Replaces a location's answer by `auto`'s, if that is verified. `false` if the two disagree.
async fn check<'a>(
    context: Context<'a>,
    whole: &StudyLimitState<'a>,
    location: usize,
    place: &mut Location,
) -> bool {
    let Some(before) = place.pf.filter(|pf| *pf > 1e-12 && *pf < 1.0) else { return true };
    let g = whole.at_location(location);
    let settings = Settings { method: Method::Auto, ..context.study.analysis.settings.clone() };
    let estimate = methods::analyse(&g, &g.formula.problem.joint, &settings).await;
    let Answer { verdict, pf, beta, interval, .. } =
        answer::answer(&g.formula.problem, Method::Auto, &estimate, Default::default());
    if verdict == Verdict::Verified {
        *place = Location { verdict, pf, beta, interval, ..place.clone() };
    }
    pf.is_none_or(|pf| (pf / before).ln().abs() < DISAGREEMENT.ln())
}

/// The runs at a centre, and on either side of it along each axis that reaches the solver.
struct Expansion {
    centre: Standard,
    run: Arc<Outputs>,
    axes: Vec<(usize, [Option<Arc<Outputs>>; 2])>,
}

impl Expansion {
    async fn at(
        context: Context<'_>,
        problem: &Problem,
        quantity: &Quantity,
        centre: Standard,
    ) -> Result<Self, Unresolved> {
        // Through a correlation or a condition, an axis can move the solver's inputs from afar.
        let at = |axis: usize, offset: f64| {
            let mut point = centre.clone();
            point[axis] += offset;
            problem.inputs(&mut problem.table(&[point])).pop().flatten()
        };
        let (mut inputs, mut moving) =
            (problem.inputs(&mut problem.table(std::slice::from_ref(&centre))), Vec::new());
        for axis in (0..centre.len()).filter(|_| problem.solver_is_random()) {
            let sides = [at(axis, -Parabolas::OFFSET), at(axis, Parabolas::OFFSET)];
            if sides.iter().any(|side| *side != inputs[0]) {
                moving.push(axis);
                inputs.extend(sides);
                (inputs.len() <= context.study.analysis.max_runs)
                    .then_some(())
                    .ok_or(Unresolved::OutOfBudget)?;
            }
        }
        let runs = context.session.outputs(&inputs).await?;
        let failed = || Unresolved::Unsuitable("runs at or around the design point failed".into());
        let run = runs[0].clone().ok_or_else(failed)?;
        let ids = |run| quantity.arrays(run).into_iter().map(|array| &array.ids);
        if !quantity.arrays_agree(&run)
            || runs.iter().flatten().any(|other| !ids(other).eq(ids(&run)))
        {
            return Err(Unresolved::Unsuitable(
                "they differ between runs or outputs; keep the mesh's numbering fixed".into(),
            ));
        }
        let axes: Vec<_> =
            moving.into_iter().zip(runs[1..].as_chunks().0.iter().cloned()).collect();
        if axes.iter().any(|(_, sides)| sides.iter().all(Option::is_none)) {
            return Err(failed());
        }
        Ok(Self { centre, run, axes })
    }

    fn local<'a>(
        &'a self,
        problem: &'a Problem,
        quantity: &'a Quantity,
        location: usize,
    ) -> Local<'a> {
        let mut outputs = Parabolas::new(&self.centre, self.run.values_at(location));
        for (axis, sides) in &self.axes {
            let [before, after] =
                sides.each_ref().map(|run| Some(run.as_ref()?.values_at(location)));
            outputs.add(*axis, before.as_deref(), after.as_deref());
        }
        Local { problem, quantity, outputs }
    }
}

/// The limit state at one location, with the solver replaced by parabolas.
struct Local<'a> {
    problem: &'a Problem,
    quantity: &'a Quantity,
    outputs: Parabolas<'a>,
}

impl Local<'_> {
    /// The verdict, pf and β.
    fn analyse(&self, settings: &Settings) -> (Verdict, Option<f64>, Option<f64>) {
        let method = if self.dimension() <= MOST_FOR_SORM { Method::Sorm } else { Method::Form };
        let settings = Settings { method, seed: settings.seed, ..Settings::default() };
        let estimate = methods::analyse(self, &self.problem.joint, &settings).now_or_never();
        let first_order = estimate
            .as_ref()
            .and_then(|estimate| Some(Probability::of_beta(estimate.design_points.first()?.beta)));
        let origin = self.responses(&[Standard::zeros(self.dimension())])[0];
        let probability = match estimate.map(|estimate| estimate.standing) {
            Some(Standing::Approximate(probability)) => Some(probability),
            Some(Standing::Unresolved(reason))
                if matches!(reason, Unresolved::TooFar(_))
                    || matches!(origin, Response::Side(_)) =>
            {
                origin.fails().map(|fails| Probability::of(f64::from(fails)))
            }
            _ => first_order,
        };
        let verdict = probability.map_or(Verdict::Unresolved, |_| Verdict::Approximate);
        (
            verdict,
            probability.map(|p| p.pf),
            probability.map(|p| p.beta).filter(|beta| beta.is_finite()),
        )
    }

    fn responses(&self, points: &[Standard]) -> Vec<Response> {
        let mut table = self.problem.table(points);
        for (row, u) in points.iter().enumerate() {
            self.problem.set_outputs(&mut table, row, &self.outputs.at(u));
        }
        self.problem.evaluate(self.quantity, &mut table).iter().copied().map(Response::of).collect()
    }
}

impl LimitState for Local<'_> {
    fn dimension(&self) -> usize {
        self.problem.variables.len()
    }

    async fn evaluate(&self, points: &[Standard]) -> Result<Vec<Response>, Unresolved> {
        Ok(self.responses(points))
    }
}
