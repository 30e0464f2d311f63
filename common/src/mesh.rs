//! Nodes and elements, from a CalculiX or Abaqus deck or a `.frd` file.

use std::collections::{BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use crate::number;

/// A mesh, in its file's order. Elements refer only to nodes that it has.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Mesh {
    /// Each node's number and position.
    pub nodes: Vec<(u64, [f64; 3])>,
    /// The elements; none for a cloud of points.
    pub elements: Vec<Element>,
    /// The types of element that a deck names, such as `CPS4`.
    #[serde(skip)]
    pub types: BTreeSet<String>,
}

/// One element.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Element {
    /// Its number.
    pub id: u64,
    /// 1 for a line, 2 for a face and 3 for a solid. With the count of nodes, that is its shape.
    pub dimension: u8,
    /// Its nodes' numbers, corners first, as in a deck.
    pub nodes: Vec<u64>,
}

impl Mesh {
    /// Reads `text`, which is a `.frd` file if `name` ends so and otherwise a deck.
    /// The error starts with the line at fault, if there is one.
    pub fn read(name: &str, text: &str) -> Result<Self, String> {
        let mut mesh = Self::default();
        if name.to_lowercase().ends_with(".frd") {
            mesh.read_frd(text)
        } else {
            mesh.read_deck(text)
        }?;
        if mesh.nodes.is_empty() {
            return Err(
                "it has no nodes; give a .frd file, or the deck that holds *NODE itself".into()
            );
        }
        let positions = mesh.positions();
        if positions.len() < mesh.nodes.len() {
            return Err("two nodes have one number; write it as one part".into());
        }
        let lacking = |element: &Element| {
            let node = element.nodes.iter().find(|node| !positions.contains_key(node))?;
            Some(format!("element {} has node {node}, which the file does not define", element.id))
        };
        mesh.elements.iter().find_map(lacking).map_or(Ok(mesh), Err)
    }

    /// A type whose elements were left out, though they take up space.
    pub fn unknown_type(&self) -> Option<&String> {
        let is_lumped = |kind: &str| {
            ["SPRING", "DASHPOT", "MASS", "GAP", "DCOUP"].iter().any(|own| kind.starts_with(own))
        };
        self.types.iter().find(|kind| shape(kind).is_none() && !is_lumped(kind))
    }

    /// Each node's position, by its number.
    pub fn positions(&self) -> HashMap<u64, [f64; 3]> {
        self.nodes.iter().copied().collect()
    }

    /// Each element's number, and the mean position of its nodes.
    pub fn midpoints(&self) -> Vec<(u64, [f64; 3])> {
        let positions = self.positions();
        let middle = |element: &Element, axis: usize| {
            let own = element.nodes.iter().filter_map(|node| positions.get(node));
            own.map(|position| position[axis]).sum::<f64>() / element.nodes.len() as f64
        };
        self.elements.iter().map(|own| (own.id, [0, 1, 2].map(|axis| middle(own, axis)))).collect()
    }

    fn read_deck(&mut self, text: &str) -> Result<(), String> {
        enum Section {
            Nodes,
            Elements(u8, usize),
            Other,
        }
        let (mut section, mut unfinished) = (Section::Other, Vec::new());
        for (line, count) in text.lines().map(str::trim).zip(1..) {
            let fields = || line.split(',').map(str::trim).filter(|field| !field.is_empty());
            match section {
                _ if fields().next().is_none() || line.starts_with("**") => {}
                _ if line.starts_with('*') => {
                    let card = line.replace(char::is_whitespace, "").to_uppercase();
                    let kind = card.split(',').find_map(|part| part.strip_prefix("TYPE="));
                    self.types
                        .extend(kind.filter(|_| card.starts_with("*ELEMENT,")).map(String::from));
                    section = match (card.split(',').next(), kind.and_then(shape)) {
                        (Some("*NODE"), _) => Section::Nodes,
                        (Some("*ELEMENT"), Some((dimension, nodes))) => {
                            Section::Elements(dimension, nodes)
                        }
                        _ => Section::Other,
                    };
                    unfinished.clear();
                }
                Section::Nodes => {
                    let mut fields = line.split(',').map(str::trim);
                    let node = node(fields.next(), fields);
                    self.nodes.push(node.ok_or(format!(
                        "line {count}: a node is a whole number and its coordinates"
                    ))?);
                }
                Section::Elements(dimension, nodes) => {
                    for field in fields() {
                        let number = field.parse().map_err(|_| {
                            format!("line {count}: an element is a list of whole numbers")
                        });
                        unfinished.push(number?);
                    }
                    if unfinished.len() > nodes {
                        self.elements.push(Element {
                            id: unfinished[0],
                            dimension,
                            nodes: unfinished[1..=nodes].into(),
                        });
                        unfinished.clear();
                    }
                }
                Section::Other => {}
            }
        }
        Ok(())
    }

    /// Fixed columns: a key in 3 characters, numbers in 10 each, and coordinates in 12.
    fn read_frd(&mut self, text: &str) -> Result<(), String> {
        let mut section = "";
        for (line, count) in text.lines().zip(1..) {
            let columns = |from: usize, width: usize| {
                (0..)
                    .map_while(move |i| line.get(from + width * i..from + width * (i + 1)))
                    .map(str::trim)
            };
            let malformed = || format!("line {count} is not in the .frd format");
            match (line.get(..3), section) {
                (Some(" -1"), "2C") => {
                    let id = columns(3, 10).next().and_then(|id| id.parse().ok());
                    let mut position = [0.0; 3];
                    let values = number::touching(line.get(13..).unwrap_or_default());
                    position
                        .iter_mut()
                        .zip(values)
                        .for_each(|(coordinate, value)| *coordinate = value);
                    let id =
                        id.filter(|_| position.iter().all(|coordinate| coordinate.is_finite()));
                    self.nodes.push((id.ok_or_else(malformed)?, position));
                }
                (Some(" -1"), "3C") => {
                    let id = columns(3, 10)
                        .next()
                        .and_then(|id| id.parse().ok())
                        .ok_or_else(malformed)?;
                    let dimension = match columns(13, 5).next().and_then(|kind| kind.parse().ok()) {
                        Some(1..=6) => 3,
                        Some(7..=10) => 2,
                        _ => 1,
                    };
                    self.elements.push(Element { id, dimension, nodes: Vec::new() });
                }
                (Some(" -2"), "3C") => {
                    let element = self.elements.last_mut().ok_or_else(malformed)?;
                    element
                        .nodes
                        .extend(columns(3, 10).filter_map(|node| node.parse::<u64>().ok()));
                }
                (Some(" -3"), "3C") => break,
                _ => section = line.get(4..6).unwrap_or(""),
            }
        }
        // It lists the upright edges of a quadratic brick or wedge before the top ones.
        for Element { nodes, .. } in &mut self.elements {
            match nodes.len() {
                20 => nodes[12..].rotate_left(4),
                15 => nodes[9..].rotate_left(3),
                _ => {}
            }
        }
        self.elements.retain(|element| !element.nodes.is_empty());
        Ok(())
    }
}

fn node<'a>(
    id: Option<&str>,
    coordinates: impl Iterator<Item = &'a str>,
) -> Option<(u64, [f64; 3])> {
    let mut position = [0.0; 3];
    for (own, text) in position.iter_mut().zip(coordinates).filter(|(_, text)| !text.is_empty()) {
        *own = number::read(text).filter(|value| value.is_finite())?;
    }
    Some((id?.parse().ok()?, position))
}

/// The dimension and the count of nodes of a type such as `C3D20R`. Springs and masses have none.
fn shape(kind: &str) -> Option<(u8, usize)> {
    const FAMILIES: [(&str, u8); 13] = [
        ("C3D", 3),
        ("DC3D", 3),
        ("CPS", 2),
        ("CPE", 2),
        ("CAX", 2),
        ("DC2D", 2),
        ("M3D", 2),
        ("STRI", 2),
        ("S", 2),
        ("T2D", 1),
        ("T3D", 1),
        ("B2", 1),
        ("B3", 1),
    ];
    FAMILIES.iter().find_map(|&(family, dimension)| {
        let digits = kind.strip_prefix(family)?.split(|c: char| !c.is_ascii_digit()).next()?;
        let count = digits.parse().ok().filter(|count| (1..=27).contains(count))?;
        // A beam's digit is its order.
        Some((dimension, if family.starts_with('B') { 2 + usize::from(count == 2) } else { count }))
    })
}
