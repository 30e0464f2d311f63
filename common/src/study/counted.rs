//! The cycles of the histories that a solver gives.

use std::cell::RefCell;
use std::sync::{Arc, Weak};

use betapoint_reliability::fatigue::{Rainflow, Spectrum};

use crate::run::Outputs;

/// An output that is a history.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct History {
    /// Its position among the outputs.
    pub output: usize,
    pub repeats: bool,
}

impl History {
    pub fn count(self, run: &Outputs) -> Spectrum {
        let array = run.arrays.iter().find(|array| array.output == self.output);
        Rainflow::count(array.map_or(&[], |array| &array.values), self.repeats)
    }

    /// The same, without counting again where one run serves point after point.
    pub fn count_once(self, run: &Arc<Outputs>) -> Arc<Spectrum> {
        type Known = (History, Weak<Outputs>, Arc<Spectrum>);
        thread_local!(static LATEST: RefCell<Vec<Known>> = RefCell::default());
        LATEST.with_borrow_mut(|latest| {
            latest.retain(|(_, known, _)| known.as_ptr() == Arc::as_ptr(run));
            let known = latest.iter().find(|(history, ..)| *history == self);
            known.map(|(.., spectrum)| spectrum.clone()).unwrap_or_else(|| {
                let spectrum = Arc::new(self.count(run));
                latest.push((self, Arc::downgrade(run), spectrum.clone()));
                spectrum
            })
        })
    }
}

/// The cycles at the points of a table, by the histories' columns there.
#[derive(Clone, Debug, Default)]
pub struct Counted(Vec<(usize, Vec<Option<Arc<Spectrum>>>)>);

impl Counted {
    pub fn get(&self, column: usize, row: usize) -> Option<Arc<Spectrum>> {
        self.0.iter().find(|(own, _)| *own == column)?.1.get(row)?.clone()
    }

    pub fn set(&mut self, column: usize, row: usize, spectrum: Arc<Spectrum>) {
        let rank = self.0.iter().position(|(own, _)| *own == column).unwrap_or_else(|| {
            self.0.push((column, Vec::new()));
            self.0.len() - 1
        });
        let rows = &mut self.0[rank].1;
        rows.resize(rows.len().max(row + 1), None);
        rows[row] = Some(spectrum);
    }
}
