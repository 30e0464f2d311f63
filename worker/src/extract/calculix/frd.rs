//! A `.frd` file, as text or binary: a mesh, and then blocks with a row for each node.
//!
//! Headers are text in fixed columns in both forms. The counts in them are not always right, so
//! binary records are read until text follows.

use std::fmt::Write;
use std::io;
use std::ops::Range;

use betapoint_common::number;

use super::block::{BUCKLING_FACTORS, Block, Data, FREQUENCIES, Moment};
use super::deck::{Kind, Step};
use super::source::{MOST_BLOCKS, Source, too_many_blocks};
use crate::extract::Problem;

/// The nodes of each type of element, from type 1.
const NODES: [usize; 12] = [8, 6, 4, 20, 15, 10, 3, 6, 4, 8, 2, 3];
/// The most bytes of a mesh as text.
const LARGEST_MESH: usize = 128 << 20;

/// The file's blocks, with those of the frequencies and buckling factors that its headers give.
pub fn blocks(source: &mut Source, steps: Option<Vec<Step>>) -> Result<Vec<Block>, Problem> {
    let mut headers = Headers { steps: steps.unwrap_or_default(), ..Headers::default() };
    let mut blocks = Vec::new();
    while let Some(line) = source.line()? {
        if let Some(rest) = line.strip_prefix(" -4") {
            if blocks.len() == MOST_BLOCKS {
                return Err(too_many_blocks());
            }
            blocks.push(block(source, rest, &headers)?);
        } else if line.starts_with(" -") {
            continue;
        } else if !pass_binary_mesh(source, &line, None)? {
            headers.read(&line);
        }
    }
    Ok([blocks, headers.tables].concat())
}

/// What the headers so far say.
#[derive(Default)]
struct Headers {
    steps: Vec<Step>,
    now: Moment,
    /// Of the latest `1PSTEP` and `1PMODE`.
    step: usize,
    mode: Option<u64>,
    /// The latest `100C`, from its number to its time.
    frame: String,
    /// The bytes of a binary value.
    size: Option<usize>,
    tables: Vec<Block>,
}

impl Headers {
    fn read(&mut self, line: &str) {
        let last = || line.split_whitespace().last()?.parse::<usize>().ok();
        if line.starts_with("    1PSTEP") {
            (self.step, self.mode) = (last().unwrap_or(1), None);
        } else if line.starts_with("    1PMODE") {
            self.mode = last().map(|mode| mode as u64);
        } else if line.starts_with("  100C") {
            self.size = value_size(line);
            let frame = line.get(7..24).unwrap_or_default();
            if frame != self.frame {
                self.frame = frame.into();
                let time = line.get(12..24).and_then(number::read).unwrap_or(0.0);
                self.begin(time, line.get(56..58).unwrap_or_default().trim());
            }
        }
    }

    fn begin(&mut self, time: f64, analysis: &str) {
        let before = self.now;
        let (step, kind, mode) = match (analysis, self.mode) {
            // Its header has a wrong step. The state under the reference load comes first, at time 0.
            ("4", _) if time == 0.0 || before.kind != Kind::Buckling => {
                let next = self
                    .steps
                    .iter()
                    .skip(before.step)
                    .position(|step| step.kind == Kind::Buckling);
                (before.step + 1 + next.unwrap_or(0), Kind::Buckling, (time != 0.0).then_some(1))
            }
            ("4", _) => (before.step, Kind::Buckling, Some(before.mode.unwrap_or(0) + 1)),
            ("2", mode) | (_, mode @ Some(_)) => (self.step, Kind::Modes, mode.or(Some(1))),
            _ => {
                let known = self.steps.get(self.step.wrapping_sub(1)).map(|step| step.kind);
                (
                    self.step,
                    known.unwrap_or(if analysis == "1" { Kind::Transient } else { Kind::Static }),
                    None,
                )
            }
        };
        self.now = Moment {
            serial: before.serial + 1,
            step,
            kind,
            time,
            mode,
            is_complex: kind == Kind::Harmonic,
        };
        let Some(mode) = mode else { return };
        match self.tables.last_mut() {
            Some(Block { data: Data::Listed(rows), moment, .. })
                if moment.step == step && before.mode < Some(mode) =>
            {
                rows.push((mode, time))
            }
            _ => self.tables.push(Block {
                name: if kind == Kind::Buckling { BUCKLING_FACTORS } else { FREQUENCIES }.into(),
                set: String::new(),
                components: vec![
                    if kind == Kind::Buckling { "factor" } else { "frequency" }.into(),
                ],
                of_elements: false,
                moment: Moment { mode: None, ..self.now },
                data: Data::Listed(vec![(mode, time)]),
            }),
        }
    }
}

/// The bytes of each value below a header, if those are binary.
fn value_size(header: &str) -> Option<usize> {
    match header.get(73..)?.trim() {
        "2" => Some(4),
        "3" => Some(8),
        _ => None,
    }
}

/// Reads the components below the `heading` of a block, and passes its rows if they are binary.
fn block(source: &mut Source, heading: &str, headers: &Headers) -> io::Result<Block> {
    let mut words = heading.split_whitespace();
    let name = words.next().unwrap_or_default().to_uppercase();
    let mut due = words
        .next()
        .and_then(|count| count.parse().ok())
        .filter(|_| headers.size.is_some())
        .unwrap_or(usize::MAX);
    let mut components = Vec::new();
    while due > 0 && source.peek()? == Some(*b" -5") {
        let line = source.line()?.unwrap_or_default();
        // This one is left for a viewer to work out.
        let is_stored = line.get(33..38).is_none_or(|flag| flag.trim() != "1");
        components
            .extend(line.split_whitespace().nth(1).filter(|_| is_stored).map(str::to_lowercase));
        due -= 1;
    }
    let (start, mut data) = (source.position, Data::Text(source.position));
    if let Some(size) = headers.size {
        while record(source)?.is_some() {
            source.go_to(source.position + (size * components.len()) as u64)?;
        }
        data = Data::Binary(start..source.position, size);
    }
    Ok(Block {
        name,
        set: String::new(),
        components,
        of_elements: false,
        moment: headers.now,
        data,
    })
}

/// The number that a binary record starts with, unless text comes next.
fn record(source: &mut Source) -> io::Result<Option<u32>> {
    let is_text = |bytes: &[u8; 4]| {
        bytes[0] == b' '
            && bytes.iter().all(|byte| b" -\r\n".contains(byte) || byte.is_ascii_digit())
    };
    match source.peek()? {
        Some(bytes) if !is_text(&bytes) => whole(source),
        _ => Ok(None),
    }
}

fn whole(source: &mut Source) -> io::Result<Option<u32>> {
    Ok(source.bytes()?.map(u32::from_le_bytes))
}

fn value(source: &mut Source, size: usize) -> io::Result<f64> {
    // A single has no more digits than its shortest decimal form.
    let single = |bytes| format!("{:e}", f32::from_le_bytes(bytes)).parse().unwrap_or(f64::NAN);
    let value = if size == 4 {
        source.bytes()?.map(single)
    } else {
        source.bytes()?.map(f64::from_le_bytes)
    };
    Ok(value.unwrap_or(f64::NAN))
}

/// If binary nodes or elements follow `header`, passes them, and adds them to `text` as lines.
fn pass_binary_mesh(
    source: &mut Source,
    header: &str,
    mut text: Option<&mut String>,
) -> io::Result<bool> {
    let (Some(size), Some(section @ ("    2C" | "    3C"))) = (value_size(header), header.get(..6))
    else {
        return Ok(false);
    };
    while let Some(id) = record(source)? {
        let mut lines = format!(" -1{id:10}");
        if section == "    2C" {
            for _ in 0..3 {
                let _ = write!(lines, " {:e}", value(source, size)?);
            }
        } else {
            let [kind, ..] =
                [whole(source)?, whole(source)?, whole(source)?].map(Option::unwrap_or_default);
            let count = NODES
                .get((kind as usize).wrapping_sub(1))
                .ok_or_else(|| io::Error::other("its binary mesh is damaged"))?;
            let _ = write!(lines, "{kind:5}\n -2");
            for _ in 0..*count {
                let _ = write!(lines, "{:10}", whole(source)?.unwrap_or_default());
            }
        }
        text.iter_mut()
            .filter(|text| text.len() <= LARGEST_MESH)
            .for_each(|text| text.extend([&lines, "\n"]));
    }
    Ok(true)
}

/// The part before the results, as text.
pub fn mesh(source: &mut Source) -> Result<String, Problem> {
    let mut text = String::new();
    while let Some(line) = source.line()?.filter(|line| !line.starts_with("  100C")) {
        text.extend([&line, "\n"]);
        pass_binary_mesh(source, &line, Some(&mut text))?;
        if text.len() > LARGEST_MESH {
            return Err(Problem::TooLarge(LARGEST_MESH as u64 >> 20));
        }
    }
    Ok(text)
}

/// Calls `visit` with each node and its values, in the lines from `start` on.
pub fn text_rows(
    source: &mut Source,
    start: u64,
    visit: &mut dyn FnMut(Option<u64>, &[f64]),
) -> io::Result<()> {
    source.go_to(start)?;
    while let Some(line) = source.line()?.filter(|line| line.starts_with(" -1")) {
        let mut values: Vec<f64> = number::touching(line.get(13..).unwrap_or_default()).collect();
        while source.peek()? == Some(*b" -2") {
            values.extend(number::touching(
                source.line()?.unwrap_or_default().get(13..).unwrap_or_default(),
            ));
        }
        visit(line.get(3..13).and_then(|node| node.trim().parse().ok()), &values);
    }
    Ok(())
}

/// The same for the records at `place`, of `count` values of `size` bytes each.
pub fn binary_rows(
    source: &mut Source,
    place: &Range<u64>,
    (count, size): (usize, usize),
    visit: &mut dyn FnMut(Option<u64>, &[f64]),
) -> io::Result<()> {
    source.go_to(place.start)?;
    while source.position < place.end
        && let Some(node) = whole(source)?
    {
        let values = (0..count).map(|_| value(source, size)).collect::<io::Result<Vec<f64>>>()?;
        visit(Some(node.into()), &values);
    }
    Ok(())
}
