//! A `.dat` file: headings, each with rows of whole numbers and values below it.

use std::io;
use std::ops::Range;
use std::sync::LazyLock;

use betapoint_common::{number, text};
use regex::Regex;

use super::block::{BUCKLING_FACTORS, Block, Data, EIGENVALUES, Moment};
use super::deck::{Kind, Step};
use super::source::{MOST_BLOCKS, Source, too_many_blocks};
use super::timeline::{self, Mark};
use crate::extract::Problem;
use crate::extract::lines::fields;

/// As in ` displacements (vx,vy,vz) for set TIP and time 0.1E+01`. Some name no set, and some have no
/// blank before it or before `for`.
static TIMED: LazyLock<Regex> = LazyLock::new(|| {
    text::pattern(
        r"^(?<title>.*?)\s*for\s*(?:(?:slave |surface )?set\s*(?<set>[^\s,]+).*|all contact elements.*)?time\s*(?<time>\S+)$",
    )
});

const AXES: &str = "x,y,z,rx,ry,rz";
const FORCES: &str = "fx,fy,fz,mx,my,mz";
/// The tables in spaced capitals: the heading without its blanks, the name, and the components.
const TABLES: [(&str, &str, &str); 5] = [
    ("EIGENVALUEOUTPUT", EIGENVALUES, "eigenvalue,omega,frequency,imaginary"),
    ("BUCKLINGFACTOROUTPUT", BUCKLING_FACTORS, "factor"),
    ("PARTICIPATIONFACTORS", "participation factors", AXES),
    ("EFFECTIVEMODALMASS", "effective modal mass", AXES),
    ("TOTALEFFECTIVEMASS", "total effective mass", AXES),
];
/// The blocks whose headings do not list their components in the usual way. The first seven stand
/// below a heading of statistics, which has their set and time.
const UNLISTED: [(&str, &str); 11] = [
    ("total surface force", FORCES),
    ("total normal surface force", FORCES),
    ("total shear surface force", FORCES),
    ("center of gravity and mean normal", "x,y,z,nx,ny,nz"),
    ("moment about the center of gravity", "mx,my,mz"),
    ("area", "area,normal,shear,torque,bending"),
    ("surface stress vector", "tx,ty,tz,normal,shear,x,y,z"),
    ("center of gravity", "x,y,z"),
    ("displacements", "vx,vy,vz,rx,ry,rz"),
    ("mass", "mass,xx,yy,zz,xy,xz,yz"),
    ("heat flux at the integration points", "q,x,y,z"),
];
const STATISTICS: usize = 7;

/// The file's blocks, and whether their steps have the deck's numbers.
pub fn blocks(
    source: &mut Source,
    steps: Option<Vec<Step>>,
) -> Result<(Vec<Block>, bool), Problem> {
    let (mut marks, mut blocks) = (Vec::new(), Vec::<(usize, Block)>::new());
    let (mut set, mut start) = (String::new(), 0);
    while let Some(line) = source.line()? {
        if let Some((mark, block)) = heading(line.trim_start(), &mut set) {
            if marks.len() == MOST_BLOCKS {
                return Err(too_many_blocks());
            } else if let Some((_, Block { data: Data::Printed(rows), .. })) = blocks.last_mut() {
                rows.end = rows.end.min(start);
            }
            let data = Data::Printed(source.position..u64::MAX);
            blocks.extend(block.map(|block| (marks.len(), Block { data, ..block })));
            marks.push(mark);
        }
        start = source.position;
    }
    let (moments, is_numbered) = timeline::place(&marks, steps);
    let placed = |(mark, block): (usize, Block)| Block {
        moment: moments.get(mark).copied().unwrap_or_default(),
        ..block
    };
    Ok((blocks.into_iter().map(placed).collect(), is_numbered))
}

/// What `line` marks, and the block that it begins. `set` is that of the last timed heading.
fn heading(line: &str, set: &mut String) -> Option<(Mark, Option<Block>)> {
    if !line.starts_with(char::is_alphabetic) {
        return None;
    } else if line.split_whitespace().take(4).all(|word| word.len() == 1) {
        return Some(in_capitals(&line.replace(' ', "")));
    }
    let Some(found) = TIMED.captures(line) else {
        let (name, components) =
            UNLISTED[..STATISTICS].iter().find(|(name, _)| line.starts_with(name))?;
        return Some((Mark::Continued, Some(block(name, set, components))));
    };
    *set = found.name("set").map_or(String::new(), |set| set.as_str().to_uppercase());
    let (name, labels) = found["title"].split_once('(').unwrap_or((&found["title"], ""));
    let (name, labels) =
        (name.trim(), labels.split(')').next().unwrap_or_default().replace(' ', ""));
    let is_label = |label: &&str| {
        !(label.is_empty()
            || label.contains("elem")
            || label.contains("slave")
            || label.contains("pnt"))
    };
    let listed = labels.split(',').filter(is_label).collect::<Vec<_>>().join(",");
    let components = UNLISTED
        .iter()
        .find(|(known, _)| *known == name)
        .map_or(&*listed, |(_, components)| components);
    let mark = Mark::Timed(name.into(), set.clone(), number::read(&found["time"]).unwrap_or(0.0));
    let block = Block { of_elements: labels.contains("elem"), ..block(name, set, components) };
    Some((mark, (name != "statistics").then_some(block)))
}

fn in_capitals(title: &str) -> (Mark, Option<Block>) {
    let after = |start: &str| {
        title.strip_prefix(start).and_then(|rest| number::read(rest.split('(').next()?))
    };
    let mark = match title {
        "EIGENVALUEOUTPUT" => Mark::Table(Kind::Modes),
        "BUCKLINGFACTOROUTPUT" => Mark::Table(Kind::Buckling),
        "REALPART" => Mark::RealPart,
        "IMAGINARYPART" => Mark::ImaginaryPart,
        _ => (after("EIGENVALUENUMBER").map(|mode| Mark::Mode(mode as u64)))
            .or(after("PARTICIPATIONFACTORSFORFREQUENCY").map(Mark::Frequency))
            .or(after("STEP").map(|step| Mark::Step(step as usize)))
            .unwrap_or(Mark::Continued),
    };
    let table = TABLES.iter().find(|(heading, ..)| *heading == title);
    (mark, table.map(|(_, name, components)| block(name, "", components)))
}

fn block(name: &str, set: &str, components: &str) -> Block {
    Block {
        name: name.into(),
        set: set.into(),
        components: components.split_terminator(',').map(String::from).collect(),
        of_elements: false,
        moment: Moment::default(),
        data: Data::Listed(Vec::new()),
    }
}

/// Calls `visit` with the number and the values of each row of `block`, which is at `place`.
pub fn rows(
    source: &mut Source,
    block: &Block,
    place: &Range<u64>,
    visit: &mut dyn FnMut(Option<u64>, &[f64]),
) -> io::Result<()> {
    source.go_to(place.start)?;
    let (mut has_begun, mut values) = (false, Vec::new());
    while source.position < place.end
        && let Some(line) = source.line()?
    {
        let row: Vec<&str> = fields(&line).collect();
        match row.first() {
            None => continue,
            Some(first) if number::read(first).is_some() => has_begun = true,
            // Titles stand above the rows, and any text below them starts something else.
            Some(_) if has_begun => break,
            Some(_) => continue,
        }
        let is_whole = |field: &&&str| field.bytes().all(|byte| byte.is_ascii_digit());
        // A count has no number before it.
        let (labels, rest) =
            row.split_at(row.iter().take_while(is_whole).count().min(row.len() - 1));
        // The name of a local system may follow the values, and stars stand for one that is too large.
        let value =
            |field: &&str| number::read(field).or(field.starts_with('*').then_some(f64::NAN));
        values.clear();
        values.extend(rest.iter().map_while(value));
        // With cyclic symmetry, the nodal diameter stands before the mode.
        let id = if block.name == EIGENVALUES { labels.last() } else { labels.first() };
        visit(id.and_then(|id| id.parse().ok()), &values);
    }
    Ok(())
}
