//! One problem's formulas, around a surrogate of the solver.

use std::sync::Arc;

use betapoint_common::study::{Problem, Table};
use betapoint_reliability::Standard;
use betapoint_reliability::auto::{AtPoints, Coordinates, Formulas};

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
