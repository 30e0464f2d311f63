//! The random fields at a design point, and the derivatives of pf by their local moments.

use betapoint_common::detail::FieldAtPoint;
use betapoint_common::result::{ByName, Sensitivities};
use betapoint_common::study::{Field, Problem};
use betapoint_reliability::{Estimate, Standard};
use indexmap::IndexMap;

use crate::sensitivity::SurfaceShare;

/// How a field bears on pf at one point of the surface.
struct Influence {
    /// The Gaussian field there.
    gaussian: Vec<f64>,
    /// The change of pf for a unit rise of the field's value at each of its points.
    by_value: Vec<f64>,
}

/// Each field that the solver sees. Its sensitivities, summed over its points, join `all`.
pub fn of(
    problem: &Problem,
    shares: &[SurfaceShare],
    estimate: &Estimate,
    all: &mut Sensitivities,
) -> Vec<FieldAtPoint> {
    let Some(point) = estimate.design_points.first().filter(|_| !problem.fields.is_empty()) else {
        return Vec::new();
    };
    let pf = estimate.standing.probability().map_or(0.0, |p| p.pf);
    let describe = |(field, inputs): (&Field, std::ops::Range<usize>)| {
        let exact = |share: &SurfaceShare| {
            let slopes = problem.by_inputs(share.g.g(), &share.u, share.outputs.as_ref()?);
            let by_value =
                slopes[inputs.clone()].iter().map(|slope| Some(-share.weight * (*slope)?));
            Some(Influence {
                gaussian: field.gaussian(share.u.as_slice()),
                by_value: by_value.collect::<Option<_>>()?,
            })
        };
        let influences: Option<Vec<Influence>> =
            shares.iter().filter(|share| share.outputs.is_some()).map(exact).collect();
        let influences = influences
            .filter(|influences| !influences.is_empty())
            .or_else(|| Some(vec![through_modes(field, estimate, &point.u)?]));
        let mut sensitivities = IndexMap::new();
        for (key, step, changed) in field.nudged().filter(|_| influences.is_some() && pf > 0.0) {
            let moved = |z: f64| (changed.to_physical(z) - field.marginal.to_physical(z)) / step;
            let at = |point: usize| {
                let each = influences.iter().flatten();
                each.map(|at| at.by_value[point] * moved(at.gaussian[point])).sum()
            };
            let each: Vec<f64> = (0..inputs.len()).map(at).collect();
            sensitivities.extend(each.iter().all(|rate| rate.is_finite()).then_some((key, each)));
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
fn through_modes(field: &Field, estimate: &Estimate, u: &Standard) -> Option<Influence> {
    let flux =
        estimate.evidence.facets.iter().map(|facet| facet.flux.clone()).reduce(|a, b| a + b)?;
    let (gaussian, by_points) = (
        field.gaussian(u.as_slice()),
        field.basis.by_points(&flux.as_slice()[field.modes.clone()])?,
    );
    let by_value =
        by_points.iter().zip(&gaussian).map(|(flux, &z)| -flux / field.rate(z)).collect();
    Some(Influence { gaussian, by_value })
}
