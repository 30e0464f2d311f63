//! Which of a file's blocks a rule means, and what else it could have meant.

use betapoint_common::model::{Choice, Pick};
use betapoint_common::suggest;

use super::block::{Block, Moment};
use super::deck::Kind;
use super::{Query, Results};
use crate::extract::{Other, Problem, shown};

/// A `.frd` file has six digits of a time.
const SAME_TIME: f64 = 1e-5;
/// An earlier increment of one static step raises a doubt from this many times the last one's size.
const LARGER: f64 = 1.05;

/// A block, with its imaginary part if it has one.
#[derive(Clone, Copy)]
pub struct Shot<'a> {
    pub block: &'a Block,
    pub imaginary: Option<&'a Block>,
}

/// The blocks that fit `query`, one for each moment, in order. There is at least one.
pub fn shots<'a>(results: &'a Results, query: &Query) -> Result<Vec<Shot<'a>>, Problem> {
    let (name, &Choice { step, time, mode, .. }) = (query.block, query.choice);
    let mut shots = named(&results.blocks, name);
    if shots.is_empty() {
        return Err(Problem::Missing(format!(
            "there is no block `{name}`; {}",
            present(&results.blocks, name)
        )));
    }
    if let Some(set) = query.set {
        narrow(
            &mut shots,
            |block| block.set.eq_ignore_ascii_case(set),
            |all| {
                format!(
                    "there is no block `{name}` for set {set}, only for: {}",
                    listed(all, |block| block.set.clone())
                )
            },
        )?;
    }
    if let Some(step) = step {
        if !results.is_numbered {
            return Err(Problem::Ambiguous(
                "its steps are known only from the deck, which must stand beside it under the same name \
                 and be no restart, and from times that differ within four digits; choose with `time`, or read the .frd file".into(),
            ));
        }
        narrow(
            &mut shots,
            |block| block.moment.step == step,
            |all| {
                format!(
                    "step {step} has no block `{name}`; these steps have: {}",
                    listed(all, |block| block.moment.step.to_string())
                )
            },
        )?;
    }
    narrow(
        &mut shots,
        |block| block.moment.mode == mode,
        |all| match (
            mode,
            listed(all, |block| block.moment.mode.map_or(String::new(), |mode| mode.to_string())),
        ) {
            (None, _) => format!(
                "`{name}` is there only as the shapes of modes, whose size is arbitrary; to read one all the same, add `mode`"
            ),
            (Some(_), modes) if modes.is_empty() => format!(
                "`{name}` is there as no mode's shape; leave `mode` out, or choose a row with `node` or `element`"
            ),
            (Some(mode), modes) => format!("there is no shape of mode {mode}, only of: {modes}"),
        },
    )?;
    // The state under a buckling step's reference load is only a means to its factors.
    if shots.iter().any(|shot| shot.block.moment.kind != Kind::Buckling) && mode.is_none() {
        shots.retain(|shot| shot.block.moment.kind != Kind::Buckling);
    }
    if let Some(time) = time {
        narrow(
            &mut shots,
            |block| (block.moment.time - time).abs() <= SAME_TIME * time.abs(),
            |all| {
                let times = all.iter().map(|shot| shot.block.moment.time);
                let nearest = times
                    .min_by(|a, b| (a - time).abs().total_cmp(&(b - time).abs()))
                    .unwrap_or_default();
                format!(
                    "there is no block `{name}` at the total time or frequency {time}, and the nearest is at \
                 {nearest}; *TIME POINTS makes CalculiX print at given times"
                )
            },
        )?;
    }
    if shots.iter().any(|shot| shot.block.set != shots[0].block.set) {
        let sets = listed(&shots, |block| block.set.clone());
        return Err(Problem::Ambiguous(format!(
            "`{name}` is printed for the sets {sets}: choose one with `set`"
        )));
    }
    // A block that was asked for twice.
    shots.dedup_by_key(|shot| shot.block.moment.serial);
    Ok(shots)
}

fn named<'a>(blocks: &'a [Block], name: &str) -> Vec<Shot<'a>> {
    let mut is_called = std::collections::HashMap::new();
    let shot = |(rank, block): (usize, &'a Block)| {
        let later = blocks[rank + 1..]
            .iter()
            .take_while(|later| later.moment.serial == block.moment.serial);
        Shot { block, imaginary: later.filter(|later| later.is_imaginary_part_of(block)).last() }
    };
    let called = blocks.iter().enumerate().filter(|(_, block)| {
        *is_called.entry(&block.name).or_insert_with(|| block.is_called(name))
    });
    called.map(shot).collect()
}

/// Keeps the shots that `fit`. If none does, `problem` says what there is.
fn narrow(
    shots: &mut Vec<Shot>,
    fit: impl Fn(&Block) -> bool,
    problem: impl FnOnce(&[Shot]) -> String,
) -> Result<(), Problem> {
    if !shots.iter().any(|shot| fit(shot.block)) {
        return Err(Problem::Missing(problem(shots)));
    }
    shots.retain(|shot| fit(shot.block));
    Ok(())
}

fn listed(shots: &[Shot], word: impl Fn(&Block) -> String) -> String {
    distinct(shots.iter().map(|shot| word(shot.block))).join(", ")
}

/// The first few different `words`.
fn distinct<T: AsRef<str> + PartialEq>(words: impl Iterator<Item = T>) -> Vec<T> {
    const MOST: usize = 40;
    words.fold(Vec::new(), |mut found, word| {
        if found.len() < MOST && !word.as_ref().is_empty() && !found.contains(&word) {
            found.push(word);
        }
        found
    })
}

fn present(blocks: &[Block], name: &str) -> String {
    let names = distinct(blocks.iter().flat_map(Block::names));
    if names.is_empty() {
        return "it has none at all, so ask for some in the deck, as with *NODE PRINT or *NODE FILE".into();
    }
    let like = Some(suggest::among(name, names.iter().copied())).filter(|help| help.ends_with('?'));
    format!(
        "it has: {}{}",
        names.join(", "),
        like.map_or(String::new(), |help| format!(" ({help})"))
    )
}

/// What else a rule that has taken the last of the `values` could have meant.
pub fn other(values: &[(Moment, f64)], pick: Option<Pick>) -> Option<Other> {
    let (&(last, taken), &(first, _)) =
        (values.last().filter(|_| values.len() > 1)?, values.first()?);
    let (when, largest) = values.iter().copied().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
    let has_steps = first.step != last.step;
    if !has_steps && last.kind == Kind::Static && largest.abs() <= LARGER * taken.abs() {
        return None;
    }
    let over = match pick {
        Some(Pick::Max) if largest >= 0.0 => "max",
        Some(Pick::Min) if largest <= 0.0 => "min",
        _ => "max_abs",
    };
    let several = match last.kind {
        _ if has_steps => "several steps".into(),
        Kind::Harmonic => format!("{} frequencies", values.len()),
        Kind::Modes | Kind::Buckling => format!("{} nodal diameters", values.len()),
        Kind::Static | Kind::Transient | Kind::Periodic => format!("{} increments", values.len()),
    };
    let found = if when == last {
        format!("that was also the largest, {}, but in another it need not be", shown(taken))
    } else {
        format!(
            "that gave {}, and the largest was {} {}",
            shown(taken),
            shown(largest),
            place(when, has_steps)
        )
    };
    let step =
        if has_steps { format!("step = {} for that step, ", when.step) } else { String::new() };
    Some(Other::new(
        format!(
            "the last of {several}. In one run {found}. Add {step}over = \"{over}\" for the largest, or over = \"last\" to keep the last"
        ),
        taken,
        largest,
    ))
}

fn place(moment: Moment, has_steps: bool) -> String {
    let step = if has_steps { format!("in step {} ", moment.step) } else { String::new() };
    match moment.kind {
        Kind::Harmonic => format!("{step}at the frequency {}", moment.time),
        Kind::Static | Kind::Transient | Kind::Periodic => format!("{step}at time {}", moment.time),
        Kind::Modes | Kind::Buckling => format!("{step}in an earlier table"),
    }
}
