//! The few directions in which a limit state of many variables really varies.
//!
//! They span its gradients. A model is learnt in them alone, and the check puts the other
//! directions back at random.

use nalgebra::DMatrix;

use super::FEW;
use super::probe::Probe;
use super::survey::Survey;
use crate::limit_state::together;
use crate::search::Differences;
use crate::{LimitState, Response, Standard, Unresolved};

/// A direction counts if the unit gradients reach this far into it, in root sum of squares.
const SIGNIFICANT: f64 = 0.04;
/// The gradients, beyond one for each direction, that must add none.
const SPARE: usize = 3;

/// An orthonormal basis, in columns.
#[derive(Clone, Debug)]
pub struct Subspace(DMatrix<f64>);

impl Subspace {
    pub fn whole(dimension: usize) -> Self {
        Self(DMatrix::identity(dimension, dimension))
    }

    /// The subspace, if it has few dimensions. Takes gradients at sweep points until that is clear.
    pub async fn find<G: LimitState>(
        g: &Probe<'_, G>,
        survey: &Survey,
    ) -> Result<Option<Self>, Unresolved> {
        let smooth =
            survey.anchors.iter().filter(|anchor| anchor.smooth).map(|anchor| &anchor.tangent);
        let mut normals: Vec<Standard> =
            smooth.chain(&survey.generic).map(|at| at.alpha()).collect();
        // One of each antithetic pair, as near the surface as may be: plateaus lie far from it.
        let pairs = survey.sweep.chunks(2).filter_map(|pair| {
            pair.iter()
                .filter_map(|(u, g)| Some((u, g.value()?.abs())))
                .min_by(|a, b| a.1.total_cmp(&b.1))
        });
        let mut spare: Vec<(&Standard, f64)> =
            pairs.filter(|(u, _)| survey.generic.iter().all(|at| at.u != **u)).collect();
        spare.sort_by(|a, b| a.1.total_cmp(&b.1));
        let (mut generic, mut refuted) = (survey.generic.len(), 0);
        loop {
            let basis = Self::spanning(&normals);
            let rank = basis.as_ref().map_or(1, Self::dimension);
            let lacking =
                (rank + SPARE).saturating_sub(normals.len()).max(SPARE.saturating_sub(generic));
            if rank > FEW + 1 || 2 * rank > g.dimension() || lacking > spare.len() {
                return Ok(None);
            }
            g.progress("looking for the directions that matter", None);
            let mut points: Vec<Standard> =
                spare.drain(..lacking).map(|(u, _)| u.clone()).collect();
            if let Some(basis) = basis.filter(|_| lacking == 0) {
                points = basis.loses(g, survey).await?;
                if points.is_empty() {
                    return Ok(Some(basis));
                } else if std::mem::replace(&mut refuted, rank) == rank {
                    return Ok(None);
                }
            }
            let more =
                together(points.iter().map(async |u| Differences::new(g).at(g, u).await)).await?;
            let more: Vec<_> =
                more.into_iter().flatten().filter(|at| at.gradient.norm() > 0.0).collect();
            generic += more.len();
            normals.extend(more.iter().map(|at| at.alpha()));
        }
    }

    /// Up to two points that fail, and whose projections are clearly safe. They lie beyond the
    /// anchors, or are the sweep's.
    async fn loses<G: LimitState>(
        &self,
        g: &Probe<'_, G>,
        survey: &Survey,
    ) -> Result<Vec<Standard>, Unresolved> {
        let beyond = survey
            .anchors
            .iter()
            .filter(|anchor| !anchor.smooth)
            .map(|anchor| &anchor.tangent.u * 1.2);
        let failing =
            survey.sweep.iter().filter(|run| run.1.fails() == Some(true)).map(|run| run.0.clone());
        let points: Vec<Standard> = beyond.chain(failing).take(24).collect();
        let pairs: Vec<Standard> =
            points.iter().flat_map(|u| [u.clone(), self.lift(&self.project(u))]).collect();
        let (responses, margin) = (g.evaluate(&pairs).await?, 0.1 * g.runs()[0].1.number());
        let lost =
            |pair: &[Response]| pair[0].number() <= 0.0 && pair[1].number() > margin.max(0.0);
        Ok(points
            .into_iter()
            .zip(responses.chunks(2))
            .filter(|(_, pair)| lost(pair))
            .map(|(u, _)| u)
            .take(2)
            .collect())
    }

    pub fn spanning(normals: &[Standard]) -> Option<Self> {
        normals.first()?;
        let svd = DMatrix::from_columns(normals).try_svd(true, false, f64::EPSILON, 500)?;
        let rank = svd.singular_values.iter().filter(|&&value| value > SIGNIFICANT).count();
        Some(Self(svd.u?.columns(0, rank.max(1)).into()))
    }

    pub fn dimension(&self) -> usize {
        self.0.ncols()
    }

    /// The dimension of the space around it.
    pub fn outer(&self) -> usize {
        self.0.nrows()
    }

    pub fn project(&self, u: &Standard) -> Standard {
        self.0.tr_mul(u)
    }

    pub fn lift(&self, y: &Standard) -> Standard {
        &self.0 * y
    }
}
