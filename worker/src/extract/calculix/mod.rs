//! CalculiX's `.dat` and `.frd` files, read as steps, increments and kinds of analysis.
//!
//! A file is first searched for its blocks. Only those that a rule means are then read.

pub mod block;
mod choose;
mod component;
mod dat;
pub mod deck;
mod frd;
mod source;
mod timeline;

use std::cell::RefCell;
use std::path::Path;

use betapoint_common::model::{Choice, Pick};
use betapoint_common::run::Array;
use block::{Block, Data};
use choose::Shot;
use component::Component;
use source::Source;

use super::pick::{MOST_VALUES, Rows, Taken, single};
use super::{Other, Problem};

/// What a rule asks for.
#[derive(Clone, Copy, Debug)]
pub struct Query<'a> {
    pub block: &'a str,
    pub set: Option<&'a str>,
    pub id: Option<u64>,
    pub component: &'a str,
    pub pick: Option<Pick>,
    pub choice: &'a Choice,
    /// Whether it wants every row. Otherwise it gets an array of one value.
    pub is_array: bool,
}

/// One file, and where its blocks are.
pub struct Results {
    source: RefCell<Source>,
    pub blocks: Vec<Block>,
    /// Whether the blocks' steps have the deck's numbers.
    is_numbered: bool,
}

fn is_frd(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("frd"))
}

/// The text of the file at `path` that has its mesh.
pub fn mesh(path: &Path) -> Result<String, Problem> {
    if is_frd(path) { frd::mesh(&mut Source::open(path)?) } else { super::lines::whole(path) }
}

impl Results {
    /// The file at `path`, from a run in `folder`.
    pub fn open(path: &Path, folder: &Path) -> Result<Self, Problem> {
        let (mut source, steps) = (Source::open(path)?, deck::steps(path, folder));
        let (blocks, is_numbered) = if is_frd(path) {
            (frd::blocks(&mut source, steps)?, true)
        } else {
            dat::blocks(&mut source, steps)?
        };
        Ok(Self { source: source.into(), blocks, is_numbered })
    }

    /// Calls `visit` with the number and the values of each row of `block`.
    pub fn rows(
        &self,
        block: &Block,
        visit: &mut dyn FnMut(Option<u64>, &[f64]),
    ) -> Result<(), Problem> {
        let source = &mut *self.source.borrow_mut();
        match &block.data {
            Data::Printed(place) => dat::rows(source, block, place, visit)?,
            Data::Text(start) => frd::text_rows(source, *start, visit)?,
            Data::Binary(place, size) => {
                frd::binary_rows(source, place, (block.components.len(), *size), visit)?
            }
            Data::Listed(rows) => {
                rows.iter().for_each(|&(mode, value)| visit(Some(mode), &[value]))
            }
        }
        Ok(())
    }

    /// What `query` asks for, and what else it could have meant.
    pub fn read(&self, query: &Query) -> Result<(Array, Option<Other>), Problem> {
        let shots = choose::shots(self, query)?;
        if query.choice.history {
            return Ok((self.history(&shots, query)?, None));
        }
        let (&last, earlier) =
            shots.split_last().ok_or_else(|| Problem::Missing("there is no block".into()))?;
        let mut found = self.of_shot(last, query)?;
        let Some(over) = query.choice.over else {
            let size = |array: &Array| {
                array.values.iter().copied().max_by(|a, b| a.abs().total_cmp(&b.abs()))
            };
            let earlier = earlier.iter().filter_map(|&shot| {
                Some((shot.block.moment, size(&self.of_shot(shot, query).ok()?)?))
            });
            let values: Vec<_> =
                earlier.chain(size(&found).map(|size| (last.block.moment, size))).collect();
            return Ok((found, choose::other(&values, query.pick)));
        };
        let combined = |a: f64, b: f64| match over {
            Pick::Min => a.min(b),
            Pick::MaxAbs => a.abs().max(b.abs()),
            Pick::Max | Pick::Last | Pick::Row(_) | Pick::Mean | Pick::Sum => a.max(b),
        };
        found.values.iter_mut().for_each(|value| *value = combined(*value, *value));
        for &shot in earlier {
            let next = self.of_shot(shot, query)?;
            if next.ids != found.ids {
                return Err(Problem::Ambiguous(
                    "its rows change from one increment to another, so `over` cannot follow each"
                        .into(),
                ));
            }
            found
                .values
                .iter_mut()
                .zip(next.values)
                .for_each(|(value, next)| *value = combined(*value, next));
        }
        Ok((found, None))
    }

    /// One value from each of `shots`.
    fn history(&self, shots: &[Shot], query: &Query) -> Result<Array, Problem> {
        if shots.iter().any(|shot| shot.block.moment.kind == deck::Kind::Harmonic) {
            return Err(Problem::Ambiguous(
                "a harmonic step has amplitudes, and no history; choose another with `step`".into(),
            ));
        }
        let mut rows = Taken::new(Pick::Last, true);
        for &shot in shots {
            rows.push(
                None,
                Ok(self.of_shot(shot, &Query { is_array: false, ..*query })?.values[0]),
            );
        }
        rows.finish()
    }

    fn of_shot(&self, shot: Shot, query: &Query) -> Result<Array, Problem> {
        let name = query.block;
        let mut rows = Taken::new(query.pick.unwrap_or(Pick::Last), query.is_array);
        self.push_rows(shot, query, &mut rows)?;
        match (rows.count(), query.id) {
            // Surfaces that do not touch have no rows, and no pressure.
            (0, _)
                if !query.is_array
                    && shot.block.is_called("contact stress")
                    && !name.contains("disp") =>
            {
                Ok(single(0.0))
            }
            (0, Some(id)) => {
                let hint = match shot.block.data {
                    Data::Text(_) | Data::Binary(..) => {
                        "; the nodes of beams and shells keep their numbers only with OUTPUT=2D"
                    }
                    Data::Printed(_) | Data::Listed(_) => "",
                };
                Err(Problem::Missing(format!("the block `{name}` has no row {id}{hint}")))
            }

            (rows @ 2.., _) if query.pick.is_none() && !query.is_array => {
                Err(Problem::Ambiguous(format!(
                    "{rows} rows of `{name}` match: choose with `node`, `element`, `mode` or `take`"
                )))
            }
            _ => Ok(Array { of_elements: shot.block.of_elements, ..rows.finish()? }),
        }
    }

    fn push_rows(
        &self,
        Shot { block, imaginary }: Shot,
        query: &Query,
        rows: &mut dyn Rows,
    ) -> Result<(), Problem> {
        let is_wanted = |id: Option<u64>| query.id.is_none() || id == query.id;
        let mut parts = Vec::new();
        if let Some(imaginary) = imaginary {
            self.rows(imaginary, &mut |id, row| {
                parts.extend((is_wanted(id) && parts.len() <= MOST_VALUES).then(|| row.to_vec()))
            })?;
            if parts.len() > MOST_VALUES {
                return Err(Problem::TooMany(MOST_VALUES));
            }
        }
        let (mut parts, mut component) = (parts.iter(), None);
        self.rows(block, &mut |id, row| {
            if !is_wanted(id) {
                return;
            }
            let Ok(component) = component.get_or_insert_with(|| {
                Component::of(block, query.block, query.component, row.len())
            }) else {
                return;
            };
            let value = match imaginary {
                Some(_) => component.amplitude(row, parts.next().map_or(&[], Vec::as_slice)),
                None => component.value(row),
            };
            rows.push(
                id,
                Some(value)
                    .filter(|value| value.is_finite())
                    .ok_or_else(|| Problem::NotFinite(value.to_string())),
            );
        })?;
        component.transpose().map(drop)
    }
}
