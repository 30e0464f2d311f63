//! One value, or all of them, out of a column that streams past.

use betapoint_common::model::Pick;
use betapoint_common::run::Array;

use super::Problem;

/// The most values in one array output.
pub const MOST_VALUES: usize = 1_000_000;

/// What a rule makes of the rows that it finds.
pub trait Rows {
    /// Takes the next row, which may have a number of its own.
    fn push(&mut self, id: Option<u64>, value: Result<f64, Problem>);

    /// How many it has taken.
    fn count(&self) -> usize;
}

#[derive(Debug)]
pub struct Picker {
    pick: Pick,
    count: usize,
    value: Option<Result<f64, Problem>>,
}

impl Picker {
    pub fn new(pick: Pick) -> Self {
        Self { pick, count: 0, value: None }
    }

    pub fn finish(self) -> Result<f64, Problem> {
        let value = self
            .value
            .ok_or_else(|| Problem::Missing(format!("there are only {} rows", self.count)))??;
        match value {
            _ if !value.is_finite() => Err(Problem::NotFinite(value.to_string())),
            _ if self.pick == Pick::Mean => Ok(value / self.count as f64),
            _ => Ok(value),
        }
    }
}

impl Rows for Picker {
    /// A bad value spoils a maximum or a sum, but not the choice of another row.
    fn push(&mut self, _: Option<u64>, next: Result<f64, Problem>) {
        self.count += 1;
        let next = if self.pick == Pick::MaxAbs { next.map(f64::abs) } else { next };
        self.value = match (self.pick, self.value.take()) {
            (Pick::Row(row), held) if row != self.count => held,
            (Pick::Row(_) | Pick::Last, _) | (_, None) => Some(next),
            (pick, Some(held)) => Some(held.and_then(|held| {
                next.map(|next| match pick {
                    Pick::Min => held.min(next),
                    Pick::Max | Pick::MaxAbs => held.max(next),
                    _ => held + next,
                })
            })),
        };
    }

    fn count(&self) -> usize {
        self.count
    }
}

/// Every row, or the first thing wrong with one.
#[derive(Debug, Default)]
pub struct All(Array, Option<Problem>);

impl All {
    pub fn finish(self) -> Result<Array, Problem> {
        match self.1 {
            None if self.0.values.is_empty() => Err(Problem::Missing("there are no rows".into())),
            problem => problem.map_or(Ok(self.0), Err),
        }
    }
}

impl Rows for All {
    fn push(&mut self, id: Option<u64>, value: Result<f64, Problem>) {
        match value {
            _ if self.1.is_some() => {}
            _ if self.count() == MOST_VALUES => self.1 = Some(Problem::TooMany(MOST_VALUES)),
            Err(problem) => self.1 = Some(problem),
            Ok(value) => {
                self.0.values.push(value);
                self.0.ids.push(id.unwrap_or(self.0.values.len() as u64));
            }
        }
    }

    fn count(&self) -> usize {
        self.0.values.len()
    }
}

/// Either of those.
#[derive(Debug)]
pub enum Taken {
    One(Picker),
    All(All),
}

impl Taken {
    /// `pick` of the rows, unless an array is wanted.
    pub fn new(pick: Pick, is_array: bool) -> Self {
        if is_array { Self::All(All::default()) } else { Self::One(Picker::new(pick)) }
    }

    /// The rows, or an array of the one that was picked.
    pub fn finish(self) -> Result<Array, Problem> {
        match self {
            Self::One(picker) => picker.finish().map(single),
            Self::All(all) => all.finish(),
        }
    }
}

pub fn single(value: f64) -> Array {
    Array { ids: vec![1], values: vec![value], ..Array::default() }
}

impl Rows for Taken {
    fn push(&mut self, id: Option<u64>, value: Result<f64, Problem>) {
        match self {
            Self::One(picker) => picker.push(id, value),
            Self::All(all) => all.push(id, value),
        }
    }

    fn count(&self) -> usize {
        match self {
            Self::One(picker) => picker.count(),
            Self::All(all) => all.count(),
        }
    }
}

/// `value` as the number of a node or element.
pub fn id(value: f64) -> Result<u64, Problem> {
    if value.fract() == 0.0 && value >= 0.0 {
        Ok(value as u64)
    } else {
        Err(Problem::Ambiguous(format!("`ids` holds {value}, which is not a whole number")))
    }
}
