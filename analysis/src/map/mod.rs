//! A limit state over array outputs, at each location on its own.

mod expansion;
mod learnt;

use std::sync::Arc;

use betapoint_common::detail::{MAPS_FOLDER, Map, file_stem};
use betapoint_common::result::{Answer, Location, MapSummary, Verdict};
use betapoint_common::run::Outputs;
use betapoint_reliability::methods::{self, Method, Settings};
use betapoint_reliability::{LimitState, Probability, Standard, Unresolved};
use expansion::Expansion;
use futures::future::join_all;
use rayon::prelude::*;

use crate::answer;
use crate::auto::Surrogate;
use crate::limit_state::StudyLimitState;
use crate::session::{Context, DONE};

/// The locations that the result lists, and that `auto` checks where that is free.
const WORST: usize = 10;

/// A check that moves a location's pf by more than this factor puts the rest in doubt.
const DISAGREEMENT: f64 = 1.25;

/// The locations' probabilities, before they are ranked.
struct Unranked {
    /// By positions in the arrays.
    each: Vec<(usize, Option<Probability>)>,
    /// A run at or near the design point of the whole.
    run: Arc<Outputs>,
    /// Whether one run has all that the solver gives, so that checking a location is free.
    is_exact: bool,
}

/// Why locations that change from run to run have no map.
fn renumbered() -> Unresolved {
    Unresolved::Unsuitable(
        "they differ between runs or outputs; keep the mesh's numbering fixed".into(),
    )
}

/// A limit state that is to be mapped.
pub struct Due<'a> {
    pub context: Context<'a>,
    pub g: StudyLimitState<'a>,
    /// Its design point, or else the medians.
    pub centre: Standard,
    /// If its answer rests on one, so does its map.
    pub surrogate: Option<Surrogate>,
}

/// Adds the map to the `answer` called `name`, or else a warning that says why there is none.
pub async fn add(
    &Due { context, ref g, ref centre, ref surrogate }: &Due<'_>,
    name: &str,
    answer: &mut Answer,
) {
    g.progress("mapping every location", None);
    let warnings = &mut answer.warnings;
    let unranked = match surrogate {
        Some(surrogate) => learnt::map(context, g, centre, surrogate, warnings).await,
        None => by_expansion(context, g, centre.clone(), warnings).await,
    };
    match unranked {
        Ok(unranked) => {
            let map = ranked(context, g, unranked, warnings).await;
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

async fn by_expansion(
    context: Context<'_>,
    g: &StudyLimitState<'_>,
    centre: Standard,
    warnings: &mut Vec<String>,
) -> Result<Unranked, Unresolved> {
    let (problem, quantity, settings) =
        (&*g.formula.problem, g.g(), &context.study.analysis.settings);
    let (expansion, interrupt) =
        (Expansion::at(context, problem, quantity, centre).await?, context.session.interrupt());
    let locations = (0..quantity.arrays(&expansion.run)[0].ids.len())
        .into_par_iter()
        .filter(|_| !interrupt.is_raised());
    let each = locations
        .map(|location| (location, expansion.probability(problem, quantity, location, settings)));
    if !expansion.is_exact() {
        warnings.push(
            "the map extrapolates the solver's outputs from the design point of the whole, so it is \
             rough at locations that fail in another way; `auto` learns those too"
                .into(),
        );
    }
    Ok(Unranked {
        each: each.collect(),
        run: expansion.run.clone(),
        is_exact: expansion.is_exact(),
    })
}

async fn ranked<'a>(
    context: Context<'a>,
    g: &StudyLimitState<'a>,
    Unranked { each, run, is_exact }: Unranked,
    warnings: &mut Vec<String>,
) -> Map {
    let arrays = g.g().arrays(&run);
    let places = run
        .mesh
        .iter()
        .flat_map(|mesh| if arrays[0].of_elements { mesh.midpoints() } else { mesh.nodes.clone() });
    let places: std::collections::HashMap<u64, [f64; 3]> = places.collect();
    let place = |(location, probability): (usize, Option<Probability>)| {
        let id = arrays[0].ids[location];
        let place = Location {
            id,
            position: places.get(&id).copied(),
            verdict: probability.map_or(Verdict::Unresolved, |_| Verdict::Approximate),
            pf: probability.map(|p| p.pf),
            beta: probability.map(|p| p.beta).filter(|beta| beta.is_finite()),
            interval: None,
        };
        (location, place)
    };
    let mut each: Vec<(usize, Location)> = each.into_iter().map(place).collect();
    let by_risk = |(_, a): &(usize, Location), (_, b): &(usize, Location)| {
        b.pf.unwrap_or(-1.0).total_cmp(&a.pf.unwrap_or(-1.0))
    };
    each.sort_by(by_risk);
    // Of an element's integration points, the worst speaks for it.
    let mut seen = std::collections::HashSet::new();
    each.retain(|(_, place)| seen.insert(place.id));
    if is_exact {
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
    Map {
        of_elements: arrays[0].of_elements,
        arrays: arrays
            .iter()
            .map(|array| (names[array.output].clone(), ranked(&array.values)))
            .collect(),
        locations: each.into_iter().map(|(_, place)| place).collect(),
        mesh: run.mesh.as_deref().cloned(),
    }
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
