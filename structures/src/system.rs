//! The equations: their order, and their assembly from the elements.

use std::collections::BTreeSet;

use nalgebra::DVector;
use nalgebra_sparse::factorization::CscCholesky;
use nalgebra_sparse::{CooMatrix, CscMatrix};
use num_dual::Dual64 as D;

use crate::element::{Kind, State};
use crate::inputs::Value;
use crate::model::{Element, Model};

/// A pivot below this share of its diagonal entry is a zero that rounding has hidden.
const LEAST_PIVOT: f64 = 1e-12;

pub struct System<'a> {
    pub model: &'a Model,
    /// Each node's equations; none where it is fixed or has no stiffness.
    equations: Vec<[Option<usize>; 3]>,
    pub size: usize,
}

/// A factored tangent stiffness.
pub struct Tangent(CscCholesky<f64>);

impl Tangent {
    pub fn solve(&self, forces: &DVector<f64>) -> DVector<f64> {
        self.0.solve(forces).column(0).into()
    }
}

/// One element's share of the problem.
pub struct Local<'a> {
    element: &'a Element,
    nonlinear: bool,
    pub equations: Vec<Option<usize>>,
    /// Its coordinates, and then its properties.
    pub values: Vec<&'a Value>,
    /// Its displacements, and then those values.
    numbers: Vec<f64>,
}

impl Local<'_> {
    /// `f` of the element, differentiated by its displacement or value number `by`.
    pub fn with<T>(&self, by: Option<usize>, f: impl FnOnce(&State) -> T) -> T {
        let duals: Vec<D> = self
            .numbers
            .iter()
            .enumerate()
            .map(|(rank, &number)| D::new(number, f64::from(by == Some(rank))))
            .collect();
        let (u, rest) = duals.split_at(self.equations.len());
        let (x, properties) = rest.split_at(2 * self.element.nodes.len());
        f(&State { kind: self.element.kind, nonlinear: self.nonlinear, u, x, properties })
    }

    /// Each free displacement's position in the element, and its equation.
    pub fn free(&self) -> impl Iterator<Item = (usize, usize)> {
        self.equations.iter().enumerate().filter_map(|(rank, equation)| Some((rank, (*equation)?)))
    }

    fn is_load(&self) -> bool {
        matches!(self.element.kind, Kind::Load | Kind::Traction)
    }
}

impl<'a> System<'a> {
    pub fn new(model: &'a Model) -> Self {
        let (mut equations, mut size) = (vec![[None; 3]; model.nodes.len()], 0);
        for node in narrow_order(model) {
            for direction in (0..3)
                .filter(|&own| model.nodes[node].resisted[own] && !model.nodes[node].fixed[own])
            {
                equations[node][direction] = Some(size);
                size += 1;
            }
        }
        Self { model, equations, size }
    }

    pub fn equation(&self, node: usize, direction: usize) -> Option<usize> {
        self.equations[node][direction]
    }

    pub fn local(&self, element: &'a Element, u: &DVector<f64>) -> Local<'a> {
        let equations: Vec<_> = element
            .nodes
            .iter()
            .flat_map(|&node| &self.equations[node][..element.kind.freedoms()])
            .copied()
            .collect();
        let values: Vec<&Value> = element
            .nodes
            .iter()
            .flat_map(|&node| &self.model.nodes[node].position)
            .chain(&element.properties)
            .collect();
        let moved = equations.iter().map(|equation| equation.map_or(0.0, |equation| u[equation]));
        let numbers = moved.chain(values.iter().map(|own| own.value)).collect();
        Local { element, nonlinear: self.model.nonlinear, equations, values, numbers }
    }

    pub fn locals(&self, u: &DVector<f64>) -> impl Iterator<Item = Local<'a>> {
        self.model.elements.iter().map(|element| self.local(element, u))
    }

    /// What the members leave unbalanced of this `share` of the load.
    pub fn unbalance(&self, u: &DVector<f64>, share: f64) -> DVector<f64> {
        let mut sum = DVector::zeros(self.size);
        for local in self.locals(u) {
            let (forces, weight) = (
                local.with(None, |state| state.forces()),
                if local.is_load() { share } else { 1.0 },
            );
            local.free().for_each(|(rank, equation)| sum[equation] -= weight * forces[rank].re);
        }
        sum
    }

    /// `None` unless the structure is stable at `u`: its tangent is positive definite.
    pub fn tangent(&self, u: &DVector<f64>) -> Option<Tangent> {
        let mut entries = CooMatrix::new(self.size, self.size);
        for local in self.locals(u).filter(|local| !local.is_load()) {
            local.with(None, |state| state.is_upright()).then_some(())?;
            for (by, column) in local.free() {
                let forces = local.with(Some(by), |state| state.forces());
                local.free().for_each(|(rank, row)| entries.push(row, column, forces[rank].eps));
            }
        }
        let stiffness = CscMatrix::from(&entries);
        let factor = CscCholesky::factor(&stiffness).ok()?;
        let (pivots, diagonal) = (factor.l().diagonal_as_csc(), stiffness.diagonal_as_csc());
        let is_firm = pivots
            .values()
            .iter()
            .zip(diagonal.values())
            .all(|(pivot, own)| pivot * pivot > LEAST_PIVOT * own);
        is_firm.then_some(Tangent(factor))
    }
}

/// The nodes in reverse Cuthill-McKee order, which keeps the factor sparse.
fn narrow_order(model: &Model) -> Vec<usize> {
    let mut neighbours = vec![BTreeSet::new(); model.nodes.len()];
    for Element { nodes, .. } in &model.elements {
        nodes.iter().for_each(|&node| neighbours[node].extend(nodes.iter().copied()));
    }
    let by_degree = |mut nodes: Vec<usize>| {
        nodes.sort_by_key(|&node| neighbours[node].len());
        nodes
    };
    let (mut order, mut seen) = (Vec::new(), vec![false; neighbours.len()]);
    for start in by_degree((0..neighbours.len()).collect()) {
        let mut next = order.len();
        order.extend((!std::mem::replace(&mut seen[start], true)).then_some(start));
        while let Some(&node) = order.get(next) {
            order.extend(by_degree(
                neighbours[node]
                    .iter()
                    .copied()
                    .filter(|&other| !std::mem::replace(&mut seen[other], true))
                    .collect(),
            ));
            next += 1;
        }
    }
    order.reverse();
    order
}
