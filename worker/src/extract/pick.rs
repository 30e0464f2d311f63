//! One value out of a column that streams past.

use betapoint_common::model::Pick;

use super::Problem;

#[derive(Debug)]
pub struct Picker {
    pick: Pick,
    pub count: usize,
    value: Option<Result<f64, Problem>>,
}

impl Picker {
    pub fn new(pick: Pick) -> Self {
        Self { pick, count: 0, value: None }
    }

    /// Takes the next value. A bad one spoils a maximum or a sum, but not the choice of another row.
    pub fn push(&mut self, next: Result<f64, Problem>) {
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
