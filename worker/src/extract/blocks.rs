//! A number from a named block of a CalculiX `.dat` or `.frd` file.
//!
//! Each increment prints its own block, and the last one counts.

use std::ops::ControlFlow;
use std::path::Path;

use betapoint_common::model::Pick;
use betapoint_common::run::Array;

use super::Problem;
use super::lines::{each_line, fields, value};
use super::pick::{All, Picker, Rows};

/// What a rule asks for.
#[derive(Clone, Copy, Debug)]
pub struct Query<'a> {
    pub block: &'a str,
    pub set: Option<&'a str>,
    pub id: Option<u64>,
    pub component: &'a str,
    pub pick: Option<Pick>,
}

struct Block<R> {
    set: String,
    components: Vec<String>,
    of_elements: bool,
    rows: R,
    /// Whether rows still belong to it.
    open: bool,
}

pub fn read(path: &Path, query: Query) -> Result<f64, Problem> {
    let picker = last_block(path, query, || Picker::new(query.pick.unwrap_or(Pick::Last)))?.rows;
    match (picker.count(), query.block) {
        (rows @ 2.., name) if query.pick.is_none() => Err(Problem::Ambiguous(format!(
            "{rows} rows of `{name}` match: choose with `node`, `element`, `mode` or `take`"
        ))),
        _ => picker.finish(),
    }
}

pub fn read_all(path: &Path, query: Query) -> Result<Array, Problem> {
    let block = last_block(path, query, All::default)?;
    Ok(Array { of_elements: block.of_elements, ..block.rows.finish()? })
}

fn last_block<R: Rows>(
    path: &Path,
    query: Query,
    start: impl Fn() -> R,
) -> Result<Block<R>, Problem> {
    let frd = path.extension().is_some_and(|ending| ending == "frd");
    let mut last: Option<Block<R>> = None;
    let other_set = each_line(path, |line| {
        let heading = if frd { frd_heading(line, query) } else { dat_heading(line, query) };
        if let Some((set, components)) = heading {
            if let Some(earlier) = last.as_ref().filter(|earlier| earlier.set != set) {
                return ControlFlow::Break(format!("{} and {set}", earlier.set));
            }
            last = Some(Block {
                set,
                components,
                of_elements: line.contains("(elem"),
                rows: start(),
                open: true,
            });
        } else if let Some(block) = last.as_mut().filter(|block| block.open) {
            if frd { block.frd_line(line, query) } else { block.dat_line(line, query) }
        }
        ControlFlow::Continue(())
    })?;

    let name = query.block;
    if let Some(sets) = other_set {
        return Err(Problem::Ambiguous(format!(
            "`{name}` is printed for the sets {sets}: choose one with `set`"
        )));
    }
    let block = last.ok_or_else(|| {
        Problem::Missing(format!(
            "there is no block `{name}`{}",
            query.set.map_or(String::new(), |set| format!(" for set {set}"))
        ))
    })?;
    match (block.rows.count(), query.id) {
        (0, Some(id)) => Err(Problem::Missing(format!("the last block `{name}` has no row {id}"))),
        _ => Ok(block),
    }
}

/// ` displacements (vx,vy,vz) for set TIP and time 0.1E+01`, or `B U C K L I N G   F A C T O R ...`.
fn dat_heading(line: &str, query: Query) -> Option<(String, Vec<String>)> {
    let squeezed = |text: &str| text.split_whitespace().collect::<String>().to_lowercase();
    if !line.trim_start().starts_with(char::is_alphabetic) {
        return None;
    }
    let Some((title, rest)) = line.split_once("for set ") else {
        return (squeezed(line).strip_suffix("output")? == squeezed(query.block))
            .then(Default::default);
    };
    let (name, labels) = title.split_once('(').unwrap_or((title, ""));
    let set = rest.split_whitespace().next()?;
    let labels = squeezed(labels.trim_end().trim_end_matches(')'));
    let components =
        labels.split(',').filter(|label| !["", "elem", "element", "integ.pnt."].contains(label));
    (squeezed(name) == squeezed(query.block)
        && query.set.is_none_or(|wanted| wanted.eq_ignore_ascii_case(set)))
    .then(|| (set.to_owned(), components.map(String::from).collect()))
}

/// ` -4  DISP        4    1`.
fn frd_heading(line: &str, query: Query) -> Option<(String, Vec<String>)> {
    // The blocks that are called otherwise than in a .dat file.
    let names = [
        ("displacements", "DISP"),
        ("stresses", "STRESS"),
        ("forces", "FORC"),
        ("strains", "TOSTRAIN"),
        ("temperatures", "NDTEMP"),
    ];
    let block = names
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(query.block))
        .map_or(query.block, |(_, own)| own);
    line.strip_prefix(" -4")?
        .split_whitespace()
        .next()?
        .eq_ignore_ascii_case(block)
        .then(Default::default)
}

impl<R: Rows> Block<R> {
    fn dat_line(&mut self, line: &str, query: Query) {
        let row: Vec<&str> = fields(line).collect();
        let Some(first) = row.first() else { return };
        if first.starts_with(|c: char| c.is_alphabetic() || c == '(')
            && value(first).is_err()
            && *first != "NaN"
        {
            // Column titles can stand above the rows; any text below them starts something else.
            self.open =
                self.rows.count() == 0 && self.set.is_empty() && !line.contains("   F A C T O R S");
            self.open &= !row.iter().all(|word| word.len() == 1);
            return;
        }
        let labels =
            row.iter().take_while(|field| field.bytes().all(|byte| byte.is_ascii_digit())).count();
        self.row(first.parse().ok(), &row[labels..], query);
    }

    /// Fixed columns: ` -1`, a node in 10 characters, and values in 12 each.
    fn frd_line(&mut self, line: &str, query: Query) {
        match line.split_at_checked(3) {
            Some((" -5", rest)) => {
                self.components.extend(rest.split_whitespace().next().map(str::to_lowercase))
            }
            Some((" -1", rest)) => {
                let values: Vec<&str> =
                    (0..).map_while(|i| rest.get(10 + 12 * i..22 + 12 * i)).collect();
                self.row(rest.get(..10).and_then(|node| node.trim().parse().ok()), &values, query);
            }
            Some((" -2", _)) => {}
            _ => self.open = false,
        }
    }

    fn row(&mut self, id: Option<u64>, values: &[&str], query: Query) {
        if query.id.is_none_or(|wanted| id == Some(wanted)) {
            self.rows.push(id, component(&self.components, values, query.component));
        }
    }
}

fn component(names: &[String], values: &[&str], wanted: &str) -> Result<f64, Problem> {
    let unknown = || {
        let known = if names.is_empty() {
            String::new()
        } else {
            format!("{}, ", names[..names.len().min(values.len())].join(", "))
        };
        Problem::Ambiguous(format!(
            "`component` must be {known}{}or a position from 1 to {}",
            match values.len() {
                ..3 => "",
                3..6 => "magnitude, ",
                _ => "mises, ",
            },
            values.len()
        ))
    };
    let at = |index: usize| value(values.get(index).ok_or_else(unknown)?);
    match wanted {
        "" if values.len() == 1 => at(0),
        "magnitude" if values.len() < 6 => Ok(at(0)?.hypot(at(1)?).hypot(at(2)?)),
        "mises" => {
            let normal =
                (at(0)? - at(1)?).powi(2) + (at(1)? - at(2)?).powi(2) + (at(2)? - at(0)?).powi(2);
            Ok((0.5 * normal + 3.0 * (at(3)?.powi(2) + at(4)?.powi(2) + at(5)?.powi(2))).sqrt())
        }
        _ => {
            let position = wanted.parse().ok().and_then(|position: usize| position.checked_sub(1));
            let of_frd = ["vx", "vy", "vz"]
                .iter()
                .position(|name| *name == wanted)
                .filter(|_| names.first().is_some_and(|name| name == "d1"));
            at(position
                .or(of_frd)
                .or(names.iter().position(|name| name == wanted))
                .ok_or_else(unknown)?)
        }
    }
}
