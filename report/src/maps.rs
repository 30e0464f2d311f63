//! Maps and fields as CSV, and maps as VTK for ParaView.

use std::collections::HashMap;
use std::io;

use betapoint_common::detail::{FieldAtPoint, Map};
use betapoint_common::mesh::Element;
use betapoint_common::result::{Location, Verdict};

use crate::export::{cell, csv, text};

/// The β that stands for a location too safe, or too unsafe, to have one. No search goes further.
const FARTHEST: f64 = 37.0;

/// A row for each location, worst first.
pub fn map_csv(map: &Map) -> io::Result<Vec<u8>> {
    let id = if map.of_elements { "element" } else { "node" };
    let ours = ["rank", id, "x", "y", "z", "beta", "pf", "lower", "upper", "verdict"];
    let theirs = map.arrays.keys().map(|name| {
        if ours.contains(&name.as_str()) { format!("output.{name}") } else { text(name) }
    });
    let rows = map.locations.iter().enumerate().map(|(rank, own)| {
        let position = [0, 1, 2].map(|axis| own.position.map(|position| position[axis]));
        let [lower, upper] = [0, 1].map(|end| own.interval.map(|ends| ends[end]));
        [(rank + 1).to_string(), own.id.to_string()]
            .into_iter()
            .chain(position.into_iter().chain([own.beta, own.pf, lower, upper]).map(cell))
            .chain([own.verdict.name().into()])
            .chain(map.arrays.values().map(|values| cell(Some(values[rank]))))
            .collect()
    });
    csv(ours.map(String::from).into_iter().chain(theirs).collect(), rows)
}

/// A row for each point of a field, in its file's order.
pub fn field_csv(field: &FieldAtPoint) -> io::Result<Vec<u8>> {
    let slopes = field.sensitivities.keys().map(|key| format!("dpf_d{key}"));
    let rows = field.points.iter().enumerate().map(|(rank, (id, position))| {
        let numbers = position.iter().chain(
            [&field.values].into_iter().chain(field.sensitivities.values()).map(|each| &each[rank]),
        );
        std::iter::once(id.to_string()).chain(numbers.map(|number| cell(Some(*number)))).collect()
    });
    csv(["id", "x", "y", "z", "value"].map(String::from).into_iter().chain(slopes).collect(), rows)
}

/// β for colouring. NaN if it is not known.
pub(crate) fn shade(location: &Location) -> f64 {
    location.beta.or(location.pf.map(|pf| FARTHEST.copysign(0.5 - pf))).unwrap_or(f64::NAN)
}

/// The legacy VTK format, as text. A node or element with no answer has NaN.
pub fn map_vtk(map: &Map) -> Vec<u8> {
    let Some(mesh) = &map.mesh else { return Vec::new() };
    let index: HashMap<u64, usize> = mesh.nodes.iter().map(|node| node.0).zip(0..).collect();
    let cell = |element: &Element| {
        let (kind, count) = cell_type(element);
        let nodes = element.nodes[..count].iter().filter_map(|node| index.get(node).copied());
        (kind, nodes.collect::<Vec<usize>>())
    };
    let mut cells: Vec<_> = mesh.elements.iter().map(cell).collect();
    if cells.is_empty() && !map.of_elements {
        cells.extend((0..mesh.nodes.len()).map(|node| (1, vec![node])));
    }
    let mut lines = [
        "# vtk DataFile Version 3.0",
        "betapoint reliability map",
        "ASCII",
        "DATASET UNSTRUCTURED_GRID",
    ]
    .map(String::from)
    .to_vec();
    lines.push(format!("POINTS {} double", mesh.nodes.len()));
    lines.extend(mesh.nodes.iter().map(|(_, [x, y, z])| format!("{x:?} {y:?} {z:?}")));
    lines.push(format!(
        "CELLS {} {}",
        cells.len(),
        cells.iter().map(|(_, nodes)| nodes.len() + 1).sum::<usize>()
    ));
    lines.extend(cells.iter().map(|(_, nodes)| {
        nodes.iter().fold(nodes.len().to_string(), |line, node| format!("{line} {node}"))
    }));
    lines.push(format!("CELL_TYPES {}", cells.len()));
    lines.extend(cells.iter().map(|(kind, _)| kind.to_string()));

    let (data, ids): (_, Vec<u64>) = match map.of_elements {
        true => ("CELL_DATA", mesh.elements.iter().map(|element| element.id).collect()),
        false => ("POINT_DATA", mesh.nodes.iter().map(|node| node.0).collect()),
    };
    lines.push(format!("{data} {}", ids.len()));

    let ranks: HashMap<u64, usize> =
        map.locations.iter().enumerate().map(|(rank, own)| (own.id, rank)).collect();
    let mut scalars = |name: &str, value: &dyn Fn(usize) -> f64| {
        lines.push(format!("SCALARS {name} double 1\nLOOKUP_TABLE default"));
        let values = ids.iter().map(|id| ranks.get(id).map_or(f64::NAN, |&rank| value(rank)));
        // Readers take a subnormal number for an error.
        lines.extend(values.map(|value| {
            format!("{:?}", if value.is_subnormal() { 0.0 } else { value }).to_lowercase()
        }));
    };
    let at = |rank: usize| &map.locations[rank];
    scalars("beta", &|rank| shade(at(rank)));
    scalars("pf", &|rank| at(rank).pf.unwrap_or(f64::NAN));
    scalars("verified", &|rank| f64::from(at(rank).verdict == Verdict::Verified));
    scalars("id", &|rank| at(rank).id as f64);
    map.arrays
        .iter()
        .for_each(|(name, values)| scalars(&format!("output.{name}"), &|rank| values[rank]));
    (lines.join("\n") + "\n").into()
}

/// VTK's number for an element's shape, and how many of its nodes that takes.
fn cell_type(element: &Element) -> (u8, usize) {
    let count = element.nodes.len();
    match (element.dimension, count) {
        (1, 2) => (3, 2),
        (2, 3) => (5, 3),
        (2, 4) => (9, 4),
        (2, 6) => (22, 6),
        (2, 8..) => (23, 8),
        (3, 4) => (10, 4),
        (3, 6) => (13, 6),
        (3, 8) => (12, 8),
        (3, 10) => (24, 10),
        (3, 15) => (26, 15),
        (3, 20..) => (25, 20),
        _ => (2, count),
    }
}
