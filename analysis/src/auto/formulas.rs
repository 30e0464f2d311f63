//! One problem's formulas, around a surrogate of the solver.

use std::sync::Arc;

use betapoint_common::study::{Problem, System, Table};
use betapoint_reliability::auto::{AtPoints, Cheap, Coordinates, Formulas, Learnt};
use betapoint_reliability::{Direct, Standard};

use super::coordinates::Layout;
use super::view::View;

#[derive(Clone)]
pub struct StudyFormulas {
    pub problem: Arc<Problem>,
    pub layout: Arc<Layout>,
    pub view: Arc<View>,
    pub collapses: bool,
    /// Whether it serves too few points to be worth the distributions' quick tables.
    pub is_brief: bool,
}

/// The surrogate, in one case.
#[derive(Clone)]
pub struct Surrogate {
    pub learnt: Arc<Learnt>,
    pub formulas: StudyFormulas,
}

impl Surrogate {
    /// The same in another case.
    pub fn in_case(&self, problem: &Arc<Problem>) -> Self {
        Self {
            learnt: self.learnt.clone(),
            formulas: StudyFormulas { problem: problem.clone(), ..self.formulas.clone() },
        }
    }

    /// The failure of `system` on it.
    pub fn cheap(&self, system: &System) -> Cheap {
        let parts = system
            .parts
            .iter()
            .map(|&part| Box::new(Predicted { surrogate: self.clone(), part }) as Box<dyn Direct>);
        Cheap::new(parts.collect(), system.cut_sets.clone(), self.formulas.problem.variables.len())
    }
}

/// One part, on the surrogate.
struct Predicted {
    surrogate: Surrogate,
    part: usize,
}

impl Direct for Predicted {
    fn values(&self, columns: &[f64], count: usize) -> Vec<f64> {
        self.surrogate.learnt.sampled_margins(&self.surrogate.formulas, self.part, columns, count)
    }
}

struct StudyPoints<'a> {
    formulas: &'a StudyFormulas,
    table: Table,
    coordinates: Vec<f64>,
}

impl StudyFormulas {
    /// The same for other values of the parameters, at a few points.
    pub fn briefly_for(&self, problem: Arc<Problem>) -> Self {
        Self { problem, is_brief: true, ..self.clone() }
    }
}

impl Formulas for StudyFormulas {
    fn coordinates(&self) -> &Coordinates {
        &self.layout.coordinates
    }

    fn outputs(&self) -> usize {
        self.view.count()
    }

    fn outputs_of(&self, part: usize) -> Vec<usize> {
        self.view.numbers_of(&self.problem, part)
    }

    fn collapses(&self) -> bool {
        self.collapses
    }

    fn at<'a>(&'a self, columns: &[f64], count: usize) -> Box<dyn AtPoints + 'a> {
        let mut table = if self.is_brief {
            let point = |row: usize| {
                Standard::from_fn(columns.len() / count, |axis, _| columns[axis * count + row])
            };
            self.problem.table(&(0..count).map(point).collect::<Vec<_>>())
        } else {
            self.problem.quick_table(columns, count)
        };
        let coordinates = self.layout.at(&self.problem, columns, &mut table);
        Box::new(StudyPoints { formulas: self, table, coordinates })
    }
}

impl AtPoints for StudyPoints<'_> {
    fn coordinates(&mut self) -> Vec<f64> {
        self.coordinates.clone()
    }

    fn margins(&mut self, parts: &[usize], outputs: &[f64]) -> Vec<f64> {
        self.formulas.view.margins(&self.formulas.problem, &mut self.table, parts, outputs)
    }
}
