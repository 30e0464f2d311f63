//! The points of a random field, from a table or a mesh.

use super::attached::Attached;
use super::error::{Fault, Place};
use super::file::FieldEntry;
use super::places::Places;
use super::scope::named;
use super::spelling;
use crate::mesh::Mesh;
use crate::sheet::{Cell, REMARKS, Row};

/// The most points in a field. Its factor may take 4 bytes times the square of this.
const MOST_POINTS: usize = 20_000;

pub fn read(name: &str, entry: &FieldEntry, attached: &mut Attached) -> Result<Places, Fault> {
    let place = Place::of("fields").key(name);
    let places = match (&entry.points, &entry.mesh) {
        (Some(file), None) if entry.at.is_none() => {
            let place = place.key("points");
            of_table(&attached.rows(&place, file)?).map(Places::new).map_err(|line| {
                place.fault(
                    format!("{file}, line {line}: this is no point, or no header for points"),
                    "give only the columns x, y and z as needed, and perhaps id, a whole number",
                )
            })?
        }
        (None, Some(file)) => {
            let mesh = Mesh::read(file, attached.text(&place.key("mesh"), file)?);
            let mesh =
                mesh.map_err(|problem| place.key("mesh").fault(format!("{file}: {problem}"), ""))?;
            let kinds =
                [("midpoints", false), ("nodes", true), ("midpoint", false), ("nodal", true)];
            match (named(&place, "at", &entry.at, &kinds)?, mesh.unknown_type()) {
                (true, _) => Places::on(mesh, false),
                (false, None) => Places::on(mesh, true),
                (false, Some(kind)) => {
                    return Err(place.key("mesh").fault(
                        format!("{file}: elements of type {kind} are not known"),
                        "give their midpoints as `points`",
                    ));
                }
            }
        }
        _ => {
            let help = "give points = \"file.csv\", or mesh = \"file.inp\" with at = \
                \"midpoints\" or \"nodes\"";
            return Err(place.bad_key(format!("field `{name}` needs one source of points"), help));
        }
    };
    let count = places.points.len();
    if !(1..=MOST_POINTS).contains(&count) {
        let help =
            format!("give 1 to {MOST_POINTS}; a few points to each correlation length are enough");
        return Err(place.bad_key(format!("field `{name}` has {count} points"), help));
    }
    Ok(places)
}

/// Columns by their headings, or with no header just coordinates. The error is a line.
fn of_table(rows: &[Row]) -> Result<Vec<(u64, [f64; 3])>, usize> {
    let column = |cells: &[Cell], names: &[&str]| {
        cells.iter().position(|cell| {
            names.contains(&spelling::key(cell.text().unwrap_or_default()).as_str())
        })
    };
    let header = rows.iter().position(|(_, cells)| column(cells, &["x"]).is_some());
    let body = &rows[header.map_or(0, |header| header + 1)..];
    let (axes, id) = match (header.map(|header| &rows[header].1), body.first()) {
        (Some(cells), _) => (
            ["x", "y", "z"].map(|axis| column(cells, &[axis])),
            column(cells, &["id", "node", "element", "point"]),
        ),
        (None, Some((line, cells))) if cells.len() > 3 => return Err(*line),
        (None, first) => (
            [0, 1, 2].map(|axis| first.filter(|(_, cells)| axis < cells.len()).map(|_| axis)),
            None,
        ),
    };
    if let Some((line, cells)) = header.map(|header| &rows[header]) {
        let is_known = |(rank, cell): (usize, &Cell)| {
            axes.contains(&Some(rank))
                || id == Some(rank)
                || cell.text().is_none_or(|text| REMARKS.contains(&&*spelling::key(text)))
        };
        cells.iter().enumerate().all(is_known).then_some(()).ok_or(*line)?;
    }
    let width = rows.get(header.unwrap_or(0)).map_or(0, |(_, cells)| cells.len());
    let point = |((line, cells), rank): (&Row, u32)| {
        let number = |column: Option<usize>, default: f64| {
            column.map_or(Some(default), |column| cells.get(column)?.number()).ok_or(*line)
        };
        let id = Some(number(id, rank.into())?).filter(|id| {
            id.fract() == 0.0
                && *id >= 0.0
                && cells.iter().skip(width).all(|cell| *cell == Cell::Empty)
        });
        Ok((
            id.ok_or(*line)? as u64,
            [number(axes[0], 0.0)?, number(axes[1], 0.0)?, number(axes[2], 0.0)?],
        ))
    };
    body.iter().zip(1..).map(point).collect()
}
