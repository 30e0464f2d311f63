//! Systems: failure is that of every limit state in at least one cut set (Wei 2006, 2.3).
//!
//! The parts' own analyses ask for the same searches, so most of these runs are shared.

mod composite;

use composite::{Composite, Logic};
use futures::future::ready;

use super::at_design_point::{Expansion, find, integrate};
use super::single::attempt;
use super::sorm;
use crate::erased::{Erased, Pending};
use crate::limit_state::{respond, together};
use crate::mixture::{Mixture, largest};
use crate::multinormal::{self, Plane};
use crate::search::{self, Mpp, Tangent};
use crate::sensitivity::Evidence;
use crate::settings::{Method, Settings};
use crate::{
    DesignPoint, Estimate, Joint, LimitState, Probability, Standard, Unresolved, normal, sampling,
};

/// One way for the system to fail: a design point of one cut set.
struct Mode {
    u: Standard,
    /// Each part's tangent there.
    planes: Vec<Plane>,
    /// Those parts.
    parts: Vec<usize>,
}

/// What a method makes of the cut sets' design points.
#[derive(Clone, Copy)]
enum Approximation {
    Planes,
    EquivalentPlanes,
    Decompositions,
    Samples,
}

/// Estimates the failure probability of the system whose `cut_sets` list positions in `parts`.
pub async fn analyse_system<G: LimitState>(
    parts: &[G],
    cut_sets: &[Vec<usize>],
    joint: &Joint,
    settings: &Settings,
) -> Estimate {
    let parts: Vec<Erased> = parts.iter().map(Erased::new).collect();
    by_method(&parts, cut_sets, joint, settings).await.unwrap_or_else(Estimate::from)
}

#[inline(never)]
fn by_method<'a>(
    parts: &'a [Erased],
    cut_sets: &'a [Vec<usize>],
    joint: &'a Joint,
    settings: &'a Settings,
) -> Pending<'a, Estimate> {
    let approximate = |how| Box::pin(approximated(parts, cut_sets, joint, settings, how));
    match settings.method {
        Method::Fosm => Box::pin(ready(Err(Unresolved::Unsuitable(
            "`fosm` has no answer for a system; try `form` or `auto`".into(),
        )))),
        Method::Auto => Box::pin(async move {
            crate::auto::of_limit_states(parts, &cut_sets.into(), joint, settings).await
        }),
        Method::Form => approximate(Approximation::Planes),
        Method::Sorm | Method::UnivariateIntegration => {
            approximate(Approximation::EquivalentPlanes)
        }
        Method::Univariate | Method::Bivariate => approximate(Approximation::Decompositions),
        Method::Importance => approximate(Approximation::Samples),
        Method::MonteCarlo
        | Method::Adaptive
        | Method::Directional
        | Method::Subset
        | Method::Asymptotic => Box::pin(sampled(parts, cut_sets, joint, settings)),
    }
}

/// The size of each part's g at the origin.
async fn sizes<G: LimitState>(parts: &[G]) -> Result<Vec<f64>, Unresolved> {
    let at_origin =
        together(parts.iter().map(|g| respond(g, Standard::zeros(g.dimension())))).await?;
    Ok(at_origin
        .iter()
        .map(|g| Some(g.number().abs()).filter(|g| g.is_normal()).unwrap_or(1.0))
        .collect())
}

async fn sampled<G: LimitState>(
    parts: &[G],
    cut_sets: &[Vec<usize>],
    joint: &Joint,
    settings: &Settings,
) -> Result<Estimate, Unresolved> {
    let scales = sizes(parts).await?;
    let system = Composite::new(parts, Logic { cut_sets, scales: &scales });
    attempt(&Erased::new(&system), joint, settings).await
}

/// Gives each facet to the part whose tangent it is most nearly parallel to.
fn attribute(evidence: &mut Evidence, tangents: &[Option<&Tangent>]) {
    for facet in &mut evidence.facets {
        let alignment =
            |part: usize| tangents[part].map_or(f64::NAN, |at| -at.alpha().dot(&facet.flux));
        facet.part = largest(tangents.len(), alignment).unwrap_or(0);
        facet.steepness = tangents[facet.part].map_or(f64::NAN, |at| at.gradient.norm());
    }
}

async fn approximated<G: LimitState>(
    parts: &[G],
    cut_sets: &[Vec<usize>],
    joint: &Joint,
    settings: &Settings,
    approximation: Approximation,
) -> Result<Estimate, Unresolved> {
    let points = together(parts.iter().map(|g| find(g, settings))).await?;
    let modes_of = async |set: &Vec<usize>| -> Result<Vec<Mode>, Unresolved> {
        if let [only] = set[..] {
            let planes = |mpp: &Mpp| vec![Plane { alpha: mpp.alpha(), beta: mpp.beta() }];
            return Ok(points[only]
                .iter()
                .map(|mpp| Mode { u: mpp.u(), planes: planes(mpp), parts: set.clone() })
                .collect());
        }
        let (members, tangents): (Vec<&G>, _) =
            set.iter().map(|&part| (&parts[part], points[part][0].tangent().clone())).unzip();
        let (u, tangents) = search::corner(&members, tangents, &settings.search).await?;
        Ok(vec![Mode {
            u,
            planes: tangents
                .iter()
                .map(|at| Plane { alpha: at.alpha(), beta: at.beta() })
                .collect(),
            parts: set.clone(),
        }])
    };
    let mut modes: Vec<Mode> =
        together(cut_sets.iter().map(modes_of)).await?.into_iter().flatten().collect();
    modes.sort_by(|a, b| a.u.norm().total_cmp(&b.u.norm()));
    let planes: Vec<Vec<Plane>> = modes.iter().map(|mode| mode.planes.clone()).collect();

    let mut estimate = Estimate::from(Unresolved::Flat);
    estimate.approximate("form", Probability::of(multinormal::union(&planes)));
    estimate.estimates.extend(
        ["ditlevsen-lower", "ditlevsen-upper"].into_iter().zip(multinormal::ditlevsen(&planes)),
    );
    let describe = |mode: &Mode| {
        let beta = mode.planes.iter().map(|plane| plane.beta).fold(f64::NEG_INFINITY, f64::max);
        DesignPoint::at(mode.u.clone(), mode.u.norm().copysign(beta), joint)
    };
    estimate.design_points.extend(modes.iter().map(describe));

    let scales: Vec<f64> =
        points.iter().map(|points| points[0].tangent().gradient.norm()).collect();
    estimate.evidence = Evidence::of_planes(&planes, |mode, rank| {
        let part = modes[mode].parts[rank];
        (part, modes[mode].u.clone(), scales[part])
    });
    let (logic, near) =
        (Logic { cut_sets, scales: &scales }, modes.iter().map(|mode| mode.u.clone()));
    let probability = match approximation {
        Approximation::Planes => return Ok(estimate),
        Approximation::Samples => {
            let mixture = Mixture::new(
                near.map(|u| (normal::cdf(-u.norm()), u)).map(|(share, u)| (u, share)).collect(),
            );
            let system = Composite::new(parts, logic);
            let sampled =
                sampling::from_mixture(&Erased::new(&system), mixture, false, settings).await?;
            return Ok(Estimate {
                standing: sampled.standing,
                evidence: sampled.evidence,
                ..estimate
            });
        }
        Approximation::EquivalentPlanes => {
            let probability = equivalent_planes(parts, cut_sets, &points, settings).await?;
            let first_order = Probability::of(multinormal::union(&planes));
            estimate.evidence = estimate
                .evidence
                .scaled(normal::pdf(probability.beta) / normal::pdf(first_order.beta));
            probability
        }
        Approximation::Decompositions => {
            let mut expansions =
                together(parts.iter().map(|g| Expansion::of(g, joint, settings))).await?;
            let bivariate =
                expansions.iter_mut().zip(parts).filter(|_| settings.method == Method::Bivariate);
            let pairs =
                together(bivariate.map(|(expansion, g)| expansion.pairs(g, settings))).await?;
            let value = |part: usize, u: &Standard| {
                let own = expansions[part].owner(u);
                pairs.get(part).map_or_else(
                    || expansions[part].terms[own].value(u),
                    |pairs| pairs[own].value(u),
                )
            };
            let system = |u: &Standard| {
                let values: Vec<f64> = (0..expansions.len()).map(|part| value(part, u)).collect();
                logic.governing(|part| values[part]).0
            };
            let probability;
            (probability, estimate.evidence) =
                integrate(joint.dimension(), &system, near.collect(), settings)?;
            attribute(
                &mut estimate.evidence,
                &points.iter().map(|points| Some(points[0].tangent())).collect::<Vec<_>>(),
            );
            probability
        }
    };
    estimate.approximate(settings.method.name(), probability);
    Ok(estimate)
}

/// A series system of planes, each as far out as its design point's own probability puts it.
async fn equivalent_planes<G: LimitState>(
    parts: &[G],
    cut_sets: &[Vec<usize>],
    points: &[Vec<Mpp>],
    settings: &Settings,
) -> Result<Probability, Unresolved> {
    if cut_sets.iter().any(|set| set.len() > 1) {
        let name = settings.method.name();
        return Err(Unresolved::Unsuitable(format!(
            "`{name}` has an answer only for a series system; try `univariate` or `auto`"
        )));
    }
    let plane = async |(g, mpp): (&G, &Mpp)| {
        let beta = if settings.method == Method::Sorm {
            settings
                .formula
                .index(mpp.beta(), &sorm::curvatures(g, mpp, settings.fit).await?)
                .ok_or_else(sorm::too_curved)?
        } else {
            crate::decomposition::Decomposition::at(g, mpp, settings.points)
                .await?
                .product_of_integrals(settings.along)?
                .beta
        };
        Ok(vec![Plane { alpha: mpp.alpha(), beta }])
    };
    let all =
        parts.iter().zip(points).flat_map(|(g, points)| points.iter().map(move |mpp| (g, mpp)));
    Ok(Probability::of(multinormal::union(&together(all.map(plane)).await?)))
}
