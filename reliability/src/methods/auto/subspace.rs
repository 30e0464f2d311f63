//! The few directions in which a limit state of many variables really varies.
//!
//! They span its gradients. A model is learnt in them alone, and the check puts the other
//! directions back at random, so a subspace that is too small costs runs but no accuracy.

use nalgebra::DMatrix;

use super::FEW;
use super::probe::Probe;
use super::survey::Survey;
use crate::limit_state::together;
use crate::search::Differences;
use crate::{LimitState, Standard, Unresolved};

/// A direction counts if the unit gradients reach this far into it, in root sum of squares.
const SIGNIFICANT: f64 = 0.06;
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
        let mut generic = survey.generic.len();
        loop {
            let basis = Self::spanning(&normals);
            let rank = basis.as_ref().map_or(1, Self::dimension);
            let lacking =
                (rank + SPARE).saturating_sub(normals.len()).max(SPARE.saturating_sub(generic));
            if rank > FEW + 1 || rank >= g.dimension() || lacking > spare.len() {
                return Ok(None);
            } else if lacking == 0 {
                return Ok(basis);
            }
            g.progress("looking for the directions that matter", None);
            let more = together(
                spare.drain(..lacking).map(async |(u, _)| Differences::new(g).at(g, u).await),
            )
            .await?;
            let more: Vec<_> =
                more.into_iter().flatten().filter(|at| at.gradient.norm() > 0.0).collect();
            generic += more.len();
            normals.extend(more.iter().map(|at| at.alpha()));
        }
    }

    fn spanning(normals: &[Standard]) -> Option<Self> {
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
