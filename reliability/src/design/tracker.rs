//! Follows one constraint from design to design.

use super::approximation::Slope;
use super::{Constraint, Demand, Site, Space};
use crate::decomposition::{Decomposition, Frame};
use crate::limit_state::{respond, together};
use crate::multinormal::{self, Plane};
use crate::search::{self, Differences, Tangent};
use crate::settings::Settings;
use crate::{LimitState, Probability, Standard, Unresolved, normal};

/// A limit state with this much more index than it needs is not worth a decomposition.
const INACTIVE: f64 = 0.7;
/// The Gauss-Hermite rule of five points, without its centre.
const NODES: [(f64, f64); 4] = [
    (-2.856_970_014, 0.011_257_411),
    (-1.355_626_180, 0.222_075_922),
    (1.355_626_180, 0.222_075_922),
    (2.856_970_014, 0.011_257_411),
];

/// One limit state of a constraint.
struct Lead {
    /// Where its next tangent is taken.
    u: Standard,
    last_move: Standard,
    tangent: Option<Tangent>,
    /// Its true index less FORM's.
    gap: f64,
}

pub struct Tracker<'a> {
    pub constraint: &'a Constraint,
    leads: Vec<Lead>,
    /// What a check has added to its index, number of sigmas or margin.
    pub offset: f64,
    /// The latest index, number of sigmas or margin.
    pub achieved: f64,
    /// The length of the last move of a point.
    pub restless: f64,
}

fn no_value() -> Unresolved {
    Unresolved::Unsuitable(
        "a constraint or the objective has no value or no slope at this design; try \
         another `start`, or narrower bounds"
            .into(),
    )
}

/// The value of quantity `part` at the variables' means, and its slope by the design.
pub async fn at_means<S: Space>(space: &S, site: &Site, part: usize) -> Result<Slope, Unresolved> {
    site.slope(async |design| value_at_means(space, design, part).await).await
}

/// The value of quantity `part` at `design`, with the variables at their means.
pub async fn value_at_means<S: Space>(
    space: &S,
    design: &[f64],
    part: usize,
) -> Result<f64, Unresolved> {
    respond(&space.part(part, design)?, space.mean(design)?).await?.value().ok_or_else(no_value)
}

impl<'a> Tracker<'a> {
    pub fn new(constraint: &'a Constraint, dimension: usize) -> Self {
        let lead = |_| Lead {
            u: Standard::zeros(dimension),
            last_move: Standard::zeros(dimension),
            tangent: None,
            gap: 0.0,
        };
        Self {
            constraint,
            leads: constraint.parts.iter().map(lead).collect(),
            offset: 0.0,
            achieved: f64::NAN,
            restless: 0.0,
        }
    }

    /// How far the design at `site` falls short, and the slope of that. With a `nested` search,
    /// each limit state is analysed in full; otherwise its point takes one step.
    pub async fn excess<S: Space>(
        &mut self,
        space: &S,
        site: &Site,
        nested: Option<&Settings>,
    ) -> Result<Slope, Unresolved> {
        let (part, target) = (self.constraint.parts[0], self.constraint.demand.target());
        let corrected = |slope: Slope| Slope { value: slope.value + self.offset, ..slope };
        let achieved = match self.constraint.demand {
            Demand::Margin => corrected(at_means(space, site, part).await?),
            Demand::Sigmas(_) => corrected(
                site.slope(async |design| sigmas(&space.part(part, design)?).await).await?,
            ),
            Demand::Beta(_) => self.index(space, site, nested).await?,
        };
        self.achieved = achieved.value;
        // A margin has its user's units, and only its distance in the design means anything.
        let unit = if self.constraint.demand == Demand::Margin {
            (0.1 * achieved.gradient.norm()).max(1e-300)
        } else {
            1.0
        };
        Ok(Slope {
            value: ((target - achieved.value) / unit).clamp(-1e3, 1e3),
            gradient: achieved.gradient / -unit,
        })
    }

    async fn index<S: Space>(
        &mut self,
        space: &S,
        site: &Site,
        nested: Option<&Settings>,
    ) -> Result<Slope, Unresolved> {
        let each = self
            .leads
            .iter_mut()
            .zip(&self.constraint.parts)
            .map(|(lead, &part)| lead.index(space, site, part, nested));
        let each = together(each).await?;
        let planes: Vec<Plane> = self
            .leads
            .iter()
            .zip(&each)
            .filter_map(|(lead, own)| {
                Some(Plane {
                    alpha: lead.tangent.as_ref()?.alpha(),
                    beta: own.value.clamp(-5.0, 30.0),
                })
            })
            .collect();
        let sets: Vec<Vec<Plane>> = self
            .constraint
            .cut_sets
            .iter()
            .map(|set| set.iter().map(|&part| planes[part].clone()).collect())
            .collect();
        let mut whole = each[0].clone();
        if each.len() > 1 {
            whole = Slope {
                value: Probability::of(multinormal::union(&sets)).beta.clamp(-8.0, 37.0),
                gradient: whole.gradient * 0.0,
            };
            for (set, parts) in self.constraint.cut_sets.iter().enumerate() {
                for (rank, &part) in parts.iter().enumerate() {
                    whole.gradient += &each[part].gradient
                        * (multinormal::density(&sets, set, rank) / normal::pdf(whole.value));
                }
            }
        }
        whole.value += self.offset;

        // Each point goes to where its design point will be once the constraint is just met.
        let shortfall = self.constraint.demand.target() - whole.value;
        self.restless = 0.0;
        for (lead, (plane, own)) in
            self.leads.iter_mut().zip(planes.iter().zip(&each)).filter(|_| nested.is_none())
        {
            let radius = (own.value - lead.gap + shortfall)
                .clamp(-5.0, self.constraint.demand.target().max(0.0) + 1.5);
            let step = &plane.alpha * radius - &lead.u;
            lead.last_move = &step * if step.dot(&lead.last_move) < 0.0 { 0.6 } else { 1.0 };
            lead.u += &lead.last_move;
            self.restless =
                self.restless.max(if shortfall > -INACTIVE { step.norm() } else { 0.0 });
        }
        Ok(whole)
    }

    /// Where each limit state's next tangent is taken, and the index of its last.
    pub fn design_points(&self) -> Vec<(Standard, f64)> {
        self.leads
            .iter()
            .filter_map(|lead| Some((lead.u.clone(), lead.tangent.as_ref()?.beta())))
            .collect()
    }

    /// Measures the gap between FORM and the decomposition again, and gives its largest change.
    pub async fn correct<S: Space>(
        &mut self,
        space: &S,
        site: &Site,
        settings: &Settings,
    ) -> Result<f64, Unresolved> {
        if !matches!(self.constraint.demand, Demand::Beta(target) if self.achieved < target + INACTIVE)
        {
            return Ok(0.0);
        }
        let each = self.leads.iter_mut().zip(&self.constraint.parts).map(async |(lead, &part)| {
            lead.correct(&space.part(part, &site.design)?, settings).await
        });
        Ok(together(each).await?.into_iter().fold(0.0, f64::max))
    }
}

impl Lead {
    /// The index of the tangent plane at the point, and its slope (Liu and Der Kiureghian, eq. 2.28).
    async fn index<S: Space>(
        &mut self,
        space: &S,
        site: &Site,
        part: usize,
        nested: Option<&Settings>,
    ) -> Result<Slope, Unresolved> {
        let g = space.part(part, &site.design)?;
        if let Some(settings) = nested {
            self.tangent =
                Some(search::descend(&g, &self.u, &settings.search).await?.tangent().clone());
            self.u = self.tangent.iter().map(|at| at.u.clone()).sum();
            self.correct(&g, settings).await?;
        }
        for _ in 0..4 {
            let moved = site.slope(async |design| {
                Ok(respond(&space.part(part, design)?, self.u.clone()).await?.number())
            });
            let (tangent, moved) =
                futures::join!(async { Differences::new(&g).at(&g, &self.u).await }, moved);
            if let (Some(at), moved) = (tangent?, moved?)
                && (moved.gradient.norm() / at.gradient.norm()).is_finite()
            {
                let slope = Slope {
                    value: at.beta() + self.gap,
                    gradient: moved.gradient / at.gradient.norm(),
                };
                self.tangent = Some(at);
                return Ok(slope);
            }
            // Beyond collapse, or on a ridge.
            self.u = (&self.u * 0.6).add_scalar(0.02);
        }
        Err(no_value())
    }

    async fn correct(
        &mut self,
        g: &impl LimitState,
        settings: &Settings,
    ) -> Result<f64, Unresolved> {
        let Some(at) =
            self.tangent.as_ref().filter(|_| settings.method != crate::methods::Method::Form)
        else {
            return Ok(0.0);
        };
        let terms =
            Decomposition::fit(g, &at.u, Frame::towards(&at.alpha()), settings.points).await?;
        let gap = terms.straightened().unwrap_or(terms).failure_probability(settings.seed).beta
            - at.beta();
        Ok(if gap.is_finite() { (std::mem::replace(&mut self.gap, gap) - gap).abs() } else { 0.0 })
    }
}

/// The mean of g over its standard deviation, by univariate dimension reduction (Wei 2006, 2.7).
pub async fn sigmas(g: &impl LimitState) -> Result<f64, Unresolved> {
    let origin = Standard::zeros(g.dimension());
    let node = |axis: usize, u: f64| {
        Standard::from_fn(origin.len(), |i, _| if i == axis { u } else { 0.0 })
    };
    let nodes = (0..origin.len()).flat_map(|axis| NODES.map(|(u, _)| node(axis, u)));
    let responses =
        g.evaluate(&std::iter::once(origin.clone()).chain(nodes).collect::<Vec<_>>()).await?;
    let (centre, mut shift, mut variance) = (responses[0].number(), 0.0, 0.0);
    for axis in responses[1..].chunks(NODES.len()) {
        let moment = |power| {
            axis.iter()
                .zip(NODES)
                .map(|(g, (_, weight))| weight * (g.number() - centre).powi(power))
                .sum::<f64>()
        };
        (shift, variance) = (shift + moment(1), variance + moment(2) - moment(1).powi(2));
    }
    Some((centre + shift) / variance.sqrt())
        .filter(|sigmas| sigmas.is_finite())
        .ok_or_else(no_value)
}
