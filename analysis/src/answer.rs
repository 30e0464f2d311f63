//! From a method's estimate to the answer in the result.

use betapoint_common::detail::{Curve, Detail};
use betapoint_common::result::{Answer, ByName, Case, DesignPoint, Sensitivities, Verdict};
use betapoint_common::study::{Field, Problem};
use betapoint_reliability::decomposition::Profile;
use betapoint_reliability::methods::Method;
use betapoint_reliability::{Estimate, Standard, Standing, normal};

pub fn answer(
    problem: &Problem,
    method: Method,
    estimate: &Estimate,
    sensitivities: Sensitivities,
) -> Answer {
    let by_name = |values: &[f64], of_field: fn(&Field, &[f64]) -> f64| -> ByName {
        let scalars = problem.variables.iter().zip(values).take(problem.scalars());
        let fields =
            problem.fields.iter().map(|field| (field.name.clone(), of_field(field, values)));
        scalars.map(|(variable, &value)| (variable.name.clone(), value)).chain(fields).collect()
    };
    let probability = estimate.standing.probability();
    let mut warnings = estimate.warnings.clone();
    let (verdict, interval) = match estimate.standing.clone() {
        Standing::Verified(_, interval) => (Verdict::Verified, Some(interval)),
        Standing::Approximate(_) => (Verdict::Approximate, None),
        Standing::Wide(_, interval, reason) => {
            warnings.insert(0, reason.to_string());
            (Verdict::Unresolved, Some(interval))
        }
        Standing::Unresolved(reason) => {
            warnings.insert(0, reason.to_string());
            (Verdict::Unresolved, None)
        }
    };
    let finite = |point: &&betapoint_reliability::DesignPoint| {
        point.x.0.iter().chain(&point.importance).all(|x| x.is_finite())
    };
    let points =
        estimate.design_points.iter().zip(estimate.shares()).filter(|(point, _)| finite(point));
    let importance =
        |shares: &[f64]| by_name(shares, |field, shares| shares[field.modes.clone()].iter().sum());
    let curve = |Profile { variable, line, runs }| Curve {
        variable: variable.map(|index| problem.variables[index].name.clone()),
        line,
        runs,
    };
    Answer {
        method: method.name().into(),
        verdict,
        pf: probability.map(|p| p.pf),
        beta: probability.map(|p| p.beta).filter(|beta| beta.is_finite()),
        interval,
        meets_target: None,
        observed: None,
        annual: None,
        annual_beta: None,
        annual_interval: None,
        estimates: estimate.estimates.iter().map(|&(name, pf)| (name.into(), pf)).collect(),
        design_points: points
            .map(|(p, share)| DesignPoint {
                beta: p.beta,
                x: by_name(&p.x.0, |field, x| {
                    field.values(x).iter().sum::<f64>() / field.points().len() as f64
                }),
                importance: importance(&p.importance),
                share: share.is_finite().then_some(share),
                partial_factors: partial_factors(problem, &p.x.0),
                modes: p.x.0[problem.scalars()..].into(),
            })
            .collect(),
        importance: estimate
            .importance(&problem.joint)
            .map(|shares| importance(&shares))
            .unwrap_or_default(),
        sensitivities,
        steps: estimate.steps.clone(),
        verification: None,
        warnings,
        map: None,
        fields: Default::default(),
        detail: Detail {
            curves: estimate.profiles.iter().cloned().map(curve).collect(),
            regions: estimate.regions.iter().map(|u| u.as_slice().into()).collect(),
            ..Detail::default()
        },
    }
}

fn partial_factors(problem: &Problem, x: &[f64]) -> ByName {
    if problem.variables.iter().all(|variable| variable.characteristic.is_none()) {
        return ByName::new();
    }
    let medians = problem.joint.to_physical(&Standard::zeros(x.len())).0;
    let each = problem.variables.iter().zip(x.iter().zip(medians));
    each.filter_map(|(variable, (&value, median))| {
        Some((variable.name.clone(), variable.partial_factor(value, value < median)?))
    })
    .collect()
}

/// Says of each of `case`'s answers whether it reaches the index `target`.
pub fn judge(case: &mut Case, target: Option<f64>) {
    for answer in case.limit_states.values_mut().chain(case.systems.values_mut()) {
        let allowed = target.map(|beta| normal::cdf(-beta));
        // With no failure found there is only a bound, which can show that it does.
        let is_bounded =
            |allowed: f64| answer.interval.filter(|[_, high]| *high <= allowed).map(|_| true);
        answer.meets_target =
            allowed.and_then(|allowed| answer.pf.map(|pf| pf <= allowed).or(is_bounded(allowed)));
    }
}

/// The change of pf when a variable's mean rises by one standard deviation, for the few variables
/// where it is largest. `gradient` is that of pf by a shift of the standard normals.
pub fn leading_changes(problem: &Problem, gradient: &Standard) -> ByName {
    const SHOWN: usize = 3;
    let changes = problem.joint.signed_importance(gradient) * gradient.norm();
    let mut ranked: Vec<_> =
        problem.variables.iter().zip(&changes).filter(|(_, change)| change.is_normal()).collect();
    ranked.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
    ranked.iter().take(SHOWN).map(|(variable, change)| (variable.name.clone(), **change)).collect()
}
