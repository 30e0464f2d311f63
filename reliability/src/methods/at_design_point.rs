//! The methods that approximate the surface around design points.

use crate::decomposition::{Bivariate, Decomposition, Frame, Patchwork};
use crate::erased::Erased;
use crate::first_order::{either, first_order};
use crate::limit_state::{at_once, together};
use crate::lines::rays::Rays;
use crate::mixture::largest;
use crate::search::{self, Mpp};
use crate::sensitivity::Evidence;
use crate::settings::{Reference, Settings};
use crate::{Estimate, Function, Joint, LimitState, Physical, Probability, Standard, Unresolved};

/// The first-order reliability method: pf = Φ(-β) (Hasofer and Lind; Wei 2006, 2.4.3).
pub async fn form(
    g: &impl LimitState,
    joint: &Joint,
    settings: &Settings,
) -> Result<Estimate, Unresolved> {
    Ok(first_order(&find(g, settings).await?, joint))
}

/// Failure probability by univariate decomposition at each design point (Wei 2006, 3 and 5).
pub async fn univariate(
    g: &impl LimitState,
    joint: &Joint,
    settings: &Settings,
) -> Result<Estimate, Unresolved> {
    let mut expansion = Expansion::of(g, joint, settings).await?;
    let probability = match &expansion.points[..] {
        [first, ..] if first.beta() > 0.0 || expansion.points.len() == 1 => {
            let surrogate = Patchwork::rough(&expansion.terms);
            expansion.estimate.evidence = surrogate.evidence(settings.seed);
            surrogate.blended(settings.seed)
        }
        _ => {
            let terms = expansion.terms.clone();
            expansion.integrate(|own, u| terms[own].value(u), settings)?
        }
    };
    expansion.answer("univariate", probability)
}

/// The same decomposition, as a product of one-dimensional integrals (Wei 2006, chapter 4).
pub async fn univariate_integration(
    g: &impl LimitState,
    joint: &Joint,
    settings: &Settings,
) -> Result<Estimate, Unresolved> {
    let settings = Settings { reference: Reference::DesignPoint, ..settings.clone() };
    let mut expansion = Expansion::of(g, joint, &settings).await?;
    let each =
        expansion.terms.iter().map(|terms| Ok(terms.product_of_integrals(settings.along)?.beta));
    let probability = either(&expansion.points, &each.collect::<Result<Vec<_>, _>>()?);
    expansion.estimate.evidence = Patchwork::rough(&expansion.terms).evidence(settings.seed);
    expansion.answer("univariate-integration", probability)
}

/// The univariate decomposition with a term for each pair of axes (Wei 2006, 2.7 and 3.1.2).
pub async fn bivariate(
    g: &impl LimitState,
    joint: &Joint,
    settings: &Settings,
) -> Result<Estimate, Unresolved> {
    let mut expansion = Expansion::of(g, joint, settings).await?;
    let pairs = expansion.pairs(g, settings).await?;
    let probability = expansion.integrate(|own, u| pairs[own].value(u), settings)?;
    expansion.answer("bivariate", probability)
}

pub(super) async fn find(g: &impl LimitState, settings: &Settings) -> Result<Vec<Mpp>, Unresolved> {
    search::design_points(g, &settings.search, settings.design_points, settings.seed).await
}

/// Univariate decompositions at the design points, or one at the mean.
pub(super) struct Expansion {
    pub points: Vec<Mpp>,
    pub terms: Vec<Decomposition>,
    pub estimate: Estimate,
}

impl Expansion {
    pub async fn of(
        g: &impl LimitState,
        joint: &Joint,
        settings: &Settings,
    ) -> Result<Self, Unresolved> {
        let mut expansion = if settings.reference == Reference::Mean {
            let mean = joint
                .to_standard(&Physical(joint.moments().iter().map(|moments| moments.0).collect()));
            if !mean.norm().is_finite() {
                return Err(Unresolved::Unsuitable(
                    "a variable has no finite mean; leave out `reference`".into(),
                ));
            }
            g.progress("decomposing at the mean", None);
            crate::limit_state::respond(g, mean.clone()).await?;
            let frame =
                Frame::towards(&Standard::from_fn(mean.len(), |axis, _| f64::from(axis == 0)));
            let terms = vec![Decomposition::fit(g, &mean, frame, settings.points).await?];
            Self { points: Vec::new(), terms, estimate: Unresolved::Flat.into() }
        } else {
            let points = find(g, settings).await?;
            let estimate = first_order(&points, joint);
            g.progress(
                "decomposing at the design point",
                estimate.standing.probability().map(|p| p.pf),
            );
            let terms =
                together(points.iter().map(|mpp| Decomposition::at(g, mpp, settings.points)))
                    .await?;
            Self { points, terms, estimate }
        };
        if !expansion.points.is_empty() {
            expansion.estimate.profiles = expansion.terms[0].profiles();
        }
        expansion.warn_of_lost(expansion.terms.iter().map(Decomposition::lost_nodes).sum());
        if let Some(nearer) =
            expansion.terms[0].nearer_point().filter(|_| !expansion.points.is_empty())
        {
            expansion.estimate.warnings.push(format!(
                "the decomposition meets the surface at distance {:.2}, nearer than the design \
                 point, which is therefore not the most probable one; pf may be far off",
                nearer.norm()
            ));
        }
        Ok(expansion)
    }

    pub async fn pairs(
        &mut self,
        g: &impl LimitState,
        settings: &Settings,
    ) -> Result<Vec<Bivariate>, Unresolved> {
        let pairs = together(
            self.terms.iter().map(|terms| Bivariate::extend(g, terms.clone(), settings.points)),
        )
        .await?;
        self.warn_of_lost(pairs.iter().map(Bivariate::lost_nodes).sum());
        Ok(pairs)
    }

    /// The decomposition that is trusted at `u`: the one whose centre is nearest.
    pub fn owner(&self, u: &Standard) -> usize {
        largest(self.points.len(), |own| -self.points[own].tangent().u.metric_distance(u))
            .unwrap_or(0)
    }

    /// The probability of the surrogate whose part `own` has `value(own, u)`.
    fn integrate(
        &mut self,
        value: impl Fn(usize, &Standard) -> f64 + Sync,
        settings: &Settings,
    ) -> Result<Probability, Unresolved> {
        let near = self.points.iter().map(Mpp::u).collect();
        let (probability, evidence) =
            integrate(self.terms[0].dimension(), &|u| value(self.owner(u), u), near, settings)?;
        self.estimate.evidence = evidence;
        Ok(probability)
    }

    fn warn_of_lost(&mut self, lost: usize) {
        if lost > 0 {
            let warning = format!(
                "{lost} points of the decomposition gave no value, so it is extrapolated there"
            );
            self.estimate.warnings.push(warning);
        }
    }

    fn answer(
        &mut self,
        name: &'static str,
        probability: Probability,
    ) -> Result<Estimate, Unresolved> {
        /// Beyond this ratio, the surface is too curved for either approximation to be likely right.
        const DISAGREEMENT: f64 = 3.0;
        let form = self.estimate.standing.probability();
        if form.is_some_and(|form| (form.pf / probability.pf).ln().abs() > DISAGREEMENT.ln()) {
            let warning = "this pf and FORM's differ by more than a factor of 3, so the \
                surface is strongly curved; check it with `auto`";
            self.estimate.warnings.push(warning.into());
        }
        self.estimate.approximate(name, probability);
        Ok(self.estimate.clone())
    }
}

/// The failure probability of a cheap `surrogate`, whose surface passes `near` these points.
pub(super) fn integrate(
    dimension: usize,
    surrogate: &(dyn Fn(&Standard) -> f64 + Sync),
    mut near: Vec<Standard>,
    settings: &Settings,
) -> Result<(Probability, Evidence), Unresolved> {
    if near.is_empty() {
        let found = at_once(search::design_points(
            &Erased::new(&Function(dimension, surrogate)),
            &settings.search,
            4,
            settings.seed,
        ));
        near.extend(found.iter().flatten().map(Mpp::u));
    }
    let rays = Rays::converged(&surrogate, dimension, &near, settings.seed);
    Some((rays.probability(), rays.evidence(&surrogate)))
        .filter(|(probability, _)| probability.beta.is_finite())
        .ok_or_else(|| {
            Unresolved::Unsuitable("the decomposition never crosses 0; try `auto`".into())
        })
}
