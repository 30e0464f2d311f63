//! The random fields at a design point, and the derivatives of pf by their local moments.

use betapoint_common::detail::FieldAtPoint;
use betapoint_common::result::{ByName, Sensitivities};
use betapoint_common::study::{Field, Problem};
use betapoint_reliability::{Estimate, Standard};
use indexmap::IndexMap;

use super::limit_state::StudyLimitState;
use super::sensitivity::{Lever, levers};

/// The folder of a campaign that holds them.
pub const FIELDS: &str = "fields";

/// A Gaussian field, and the change of pf for a unit rise of the field's value at each point.
type Pull = (Vec<f64>, Vec<f64>);

/// Each field that the solver sees. Its sensitivities, summed over its points, join `all`.
pub fn of<'a>(
    problem: &Problem,
    parts: &'a [StudyLimitState<'a>],
    estimate: &Estimate,
    all: &mut Sensitivities,
) -> Vec<FieldAtPoint> {
    let Some(point) = estimate.design_points.first().filter(|_| !problem.fields.is_empty()) else {
        return Vec::new();
    };
    let (levers, pf) =
        (levers(parts, estimate), estimate.standing.probability().map_or(0.0, |p| p.pf));
    let describe = |(field, inputs): (&Field, std::ops::Range<usize>)| {
        let exact = |lever: &Lever| {
            let slopes = problem.by_inputs(lever.g.g(), &lever.u, lever.outputs.as_ref()?);
            let pulls = slopes[inputs.clone()].iter().map(|slope| Some(-lever.weight * (*slope)?));
            Some((field.gaussian(lever.u.as_slice()), pulls.collect::<Option<_>>()?))
        };
        let pulls: Option<Vec<Pull>> =
            levers.iter().filter(|lever| lever.outputs.is_some()).map(exact).collect();
        let pulls = pulls
            .filter(|pulls| !pulls.is_empty())
            .or_else(|| Some(vec![through_modes(field, estimate, &point.u)?]));
        let mut sensitivities = IndexMap::new();
        for (key, step, changed) in field.nudged().filter(|_| pulls.is_some() && pf > 0.0) {
            let moved = |z: f64| (changed.to_physical(z) - field.marginal.to_physical(z)) / step;
            let at = |point: usize| {
                pulls.iter().flatten().map(|(z, pull)| pull[point] * moved(z[point])).sum()
            };
            let each: Vec<f64> = (0..inputs.len()).map(at).collect();
            sensitivities.extend(each.iter().all(|own| own.is_finite()).then_some((key, each)));
        }
        let totals: ByName =
            sensitivities.iter().map(|(key, each)| (key.clone(), each.iter().sum())).collect();
        if totals.len() == 2 {
            all.scaled.insert(
                field.name.clone(),
                [0, 1].map(|rank| totals[rank] * field.marginal.moments().1 / pf),
            );
            all.variables.insert(field.name.clone(), totals);
        }
        FieldAtPoint {
            name: field.name.clone(),
            points: field.points().into(),
            values: field.values(point.u.as_slice()),
            sensitivities,
        }
    };
    problem.solver_fields().map(describe).collect()
}

/// Without the solver's gradients, only the part that the modes can show is known.
fn through_modes(field: &Field, estimate: &Estimate, u: &Standard) -> Option<Pull> {
    let flux =
        estimate.evidence.facets.iter().map(|facet| facet.flux.clone()).reduce(|a, b| a + b)?;
    let (gaussian, by_points) = (
        field.gaussian(u.as_slice()),
        field.basis.by_points(&flux.as_slice()[field.modes.clone()])?,
    );
    let pulls = by_points.iter().zip(&gaussian).map(|(flux, &z)| -flux / field.rate(z)).collect();
    Some((gaussian, pulls))
}
