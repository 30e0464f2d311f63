//! `[fields]`: a Gaussian field, mapped onto a marginal at each point.

use std::ops::Range;
use std::sync::Arc;

use betapoint_reliability::distribution::Marginal;
use betapoint_reliability::field::{Basis, Kernel, MOST_MODES, Reduction};

use super::error::{Fault, Place};
use super::file::{FieldEntry, Lengths};
use super::places::{Places, Recipe};
use super::scope::{Scope, choice};
use super::variables::{self, Variable};
use crate::mesh::Mesh;

/// The step of a difference in the Gaussian field.
const STEP: f64 = 1e-5;
/// A point that keeps less of its variance than this is warned of.
const LEAST_VARIANCE: f64 = 0.75;
/// A correlation below this is next to none.
const FAINT: f64 = 0.02;
const OWN_KEYS: [&str; 7] = ["correlation", "length", "points", "mesh", "at", "variance", "modes"];

/// A random field. Only the solver sees it, as an array.
#[derive(Clone, Debug)]
pub struct Field {
    /// Its name.
    pub name: String,
    /// Its distribution at any point, as a variable's would be given.
    pub variable: Variable,
    /// The same as a map.
    pub marginal: Marginal,
    /// From its modes to its points.
    pub basis: Arc<Basis>,
    /// Its modes' positions among the variables. They are independent standard normals.
    pub modes: Range<usize>,
    places: Arc<Places>,
}

impl Field {
    /// Each point's number and position.
    pub fn points(&self) -> &[(u64, [f64; 3])] {
        &self.places.points
    }

    /// The mesh that its points were taken from, if any.
    pub fn mesh(&self) -> Option<&Mesh> {
        self.places.mesh.as_ref()
    }

    /// Whether they are the midpoints of its elements, and not its nodes.
    pub fn is_on_elements(&self) -> bool {
        self.places.are_elements
    }

    /// The Gaussian field, where all the variables are at `u`.
    pub fn gaussian(&self, u: &[f64]) -> Vec<f64> {
        self.basis.field(&u[self.modes.clone()])
    }

    /// Its values there.
    pub fn values(&self, u: &[f64]) -> Vec<f64> {
        let mut values = self.gaussian(u);
        self.marginal.map_to_physical(&mut values);
        values
    }

    /// How fast its value moves with the Gaussian field, where that is `z`.
    pub fn rate(&self, z: f64) -> f64 {
        (self.marginal.to_physical(z + STEP) - self.marginal.to_physical(z - STEP)) / (2.0 * STEP)
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = String> {
        let (least, count) =
            (self.basis.variances().into_iter().fold(1.0, f64::min), self.points().len());
        let is_alone = |own: usize| {
            let unit: Vec<f64> = (0..count).map(|point| f64::from(point == own)).collect();
            self.basis
                .field(&self.basis.by_modes(&unit))
                .iter()
                .filter(|correlation| **correlation > FAINT)
                .count()
                == 1
        };
        let doubts = [
            (
                least < LEAST_VARIANCE,
                format!(
                    "keeps only {:.0}% of its variance at some points, so a local failure is \
                     likelier than it seems; raise `variance` or `modes`",
                    100.0 * least
                ),
            ),
            (
                count > 1 && [0, count / 2, count - 1].into_iter().all(is_alone),
                "has next to no correlation between its points; is `length` in their units?".into(),
            ),
            (
                !self.points().is_sorted_by_key(|point| point.0),
                "reaches the solver in the order of its file, where the ids do not ascend; if \
                 the solver takes the values in the order of their ids, sort the file"
                    .into(),
            ),
        ];
        doubts
            .into_iter()
            .filter(|(holds, _)| *holds)
            .map(|(_, doubt)| format!("field `{}` {doubt}", self.name))
    }
}

/// The field whose first mode is variable number `first`.
pub fn read(
    name: &str,
    entry: &FieldEntry,
    scope: &mut Scope,
    first: usize,
) -> Result<Field, Fault> {
    let place = Place::of("fields").key(name);
    let (variable, marginal) = variables::marginal(&place, &entry.marginal, &OWN_KEYS, scope)?;
    let basis = entry.places.basis(recipe(&place, entry, scope)?);
    scope.reserve(&place, name)?;
    Ok(Field {
        name: name.into(),
        variable,
        marginal,
        modes: first..first + basis.modes(),
        basis,
        places: entry.places.clone(),
    })
}

fn recipe(place: &Place, entry: &FieldEntry, scope: &Scope) -> Result<Recipe, Fault> {
    let kernels = [
        ("exponential", Kernel::Exponential),
        ("squared-exponential", Kernel::SquaredExponential),
        ("gaussian", Kernel::SquaredExponential),
    ];
    let kernel = choice(&place.key("correlation"), "correlation", &entry.correlation, &kernels)?;
    let (at, points) = (place.key("length"), &entry.places.points);
    let lengths: Vec<f64> = match &entry.length {
        Lengths::One(length) => vec![scope.number(&at, length)?; 3],
        Lengths::Each(each) => {
            each.iter().map(|length| scope.number(&at, length)).collect::<Result<_, _>>()?
        }
    };
    let fits = |axis: usize| match lengths.get(axis) {
        Some(&length) => {
            length > 0.0 && points.iter().all(|(_, own)| (own[axis] / length).abs() < 1e100)
        }
        None => points.iter().all(|(_, own)| own[axis] == points[0].1[axis]),
    };
    if lengths.len() > 3 || !(0..3).all(fits) {
        return Err(at.fault(
            "`length` does not fit the points",
            "give one number above 0, or one for each axis along which they spread",
        ));
    }
    let share = entry
        .variance
        .as_ref()
        .map(|share| scope.number(&place.key("variance"), share))
        .transpose()?;
    let reduction = match (share, scope.whole(place, "modes", &entry.modes, 1..=MOST_MODES)?) {
        (None, Some(modes)) => Reduction::Modes(modes),
        (share, None) if share.is_none_or(|share| share > 0.0 && share <= 1.0) => {
            Reduction::Variance(share.unwrap_or(1.0))
        }
        _ => {
            return Err(place.key("variance").fault(
                "`variance` cannot be used so",
                "give it as a share, such as 0.95, or give `modes` instead",
            ));
        }
    };
    Ok((
        kernel,
        [0, 1, 2].map(|axis| lengths.get(axis).copied().unwrap_or(f64::INFINITY)),
        reduction,
    ))
}
