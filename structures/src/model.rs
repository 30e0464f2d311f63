//! A model with its inputs filled in, and checked.

use std::path::Path;

use betapoint_common::mesh::Mesh;
use betapoint_common::text;
use indexmap::IndexMap;

use crate::element::Kind;
use crate::file::{Analysis, Connections, ModelFile, Number};
use crate::inputs::{Inputs, Value};
use crate::{Error, invalid};

/// Beyond this, a model is for a real finite-element program.
const MOST_NODES: usize = 20_000;
const STEPS: u16 = 4;

#[derive(Debug)]
pub struct Model {
    pub nonlinear: bool,
    pub steps: u16,
    /// By number, in the order of the mesh and then of `[nodes]`.
    pub nodes: IndexMap<u64, Node>,
    /// The members, and then the loads.
    pub elements: Vec<Element>,
    /// Each member's position there, by its number.
    pub numbers: IndexMap<u64, usize>,
}

#[derive(Debug, Default)]
pub struct Node {
    pub position: [Value; 2],
    /// For x, y and the rotation: whether a member resists it, and whether a support holds it.
    pub resisted: [bool; 3],
    pub fixed: [bool; 3],
}

#[derive(Debug)]
pub struct Element {
    pub kind: Kind,
    /// Their positions in the model.
    pub nodes: Vec<usize>,
    pub properties: Vec<Value>,
}

impl Model {
    pub fn build(file: &ModelFile, folder: &Path, inputs: &Inputs) -> Result<Self, Error> {
        let mesh =
            file.mesh.as_ref().map(|name| read_mesh(name, folder)).transpose()?.unwrap_or_default();
        let mut model = Self {
            nonlinear: file.analysis == Analysis::Nonlinear,
            steps: file.steps.unwrap_or(STEPS).max(1),
            nodes: nodes(file, &mesh, inputs)?,
            elements: Vec::new(),
            numbers: IndexMap::new(),
        };
        if model.nonlinear && !file.beams.is_empty() {
            return Err(invalid("beams", "they are linear only; set analysis = \"linear\""));
        }
        let mut add = |kind, place: String, nodes, properties: &[(&str, &Number)]| {
            model.add_members(
                &place,
                kind,
                members(&place, kind, nodes, &mesh)?,
                properties,
                inputs,
            )
        };
        for (own, rank) in file.trusses.iter().zip(1..) {
            add(
                Kind::Truss,
                format!("trusses {rank}"),
                &own.nodes,
                &[("E", &own.modulus), ("A", &own.area)],
            )?;
        }
        for (own, rank) in file.beams.iter().zip(1..) {
            add(
                Kind::Beam,
                format!("beams {rank}"),
                &own.nodes,
                &[("E", &own.modulus), ("A", &own.area), ("I", &own.inertia)],
            )?;
        }
        for (own, rank) in file.quads.iter().zip(1..) {
            add(
                Kind::Quad,
                format!("quads {rank}"),
                &own.nodes,
                &[("E", &own.modulus), ("nu", &own.nu), ("thickness", &own.thickness)],
            )?;
        }
        if let Some(left) = mesh.elements.iter().find(|own| !model.numbers.contains_key(&own.id)) {
            return Err(invalid(
                "mesh",
                format!("no group takes element {}; add one with no `nodes`", left.id),
            ));
        }
        for (support, rank) in file.supports.iter().zip(1..) {
            for node in model.find(&format!("supports {rank}"), &support.nodes)? {
                support
                    .fixed
                    .iter()
                    .for_each(|&direction| model.nodes[node].fixed[direction as usize] = true);
            }
        }
        model.add_loads(file, inputs)?;
        Ok(model)
    }

    /// The positions of the nodes with these numbers.
    pub fn find(&self, place: &str, numbers: &[u64]) -> Result<Vec<usize>, Error> {
        let find = |number| {
            self.nodes
                .get_index_of(number)
                .ok_or_else(|| invalid(place, format!("there is no node {number}")))
        };
        numbers.iter().map(find).collect()
    }

    /// The same for nodes that a member must hold in `direction`.
    pub fn find_held(
        &self,
        place: &str,
        numbers: &[u64],
        direction: usize,
    ) -> Result<Vec<usize>, Error> {
        let nodes = self.find(place, numbers)?;
        match nodes.iter().position(|&node| !self.nodes[node].resisted[direction]) {
            Some(rank) => Err(invalid(
                place,
                format!(
                    "no {} ends at node {}",
                    if direction == 2 { "beam" } else { "element" },
                    numbers[rank]
                ),
            )),
            None => Ok(nodes),
        }
    }

    fn add_members(
        &mut self,
        place: &str,
        kind: Kind,
        members: Vec<Member>,
        properties: &[(&str, &Number)],
        inputs: &Inputs,
    ) -> Result<(), Error> {
        let count = members.len();
        for (rank, (id, nodes)) in members.into_iter().enumerate() {
            let id =
                id.unwrap_or(self.numbers.last().map_or(1, |(last, _)| last.saturating_add(1)));
            let place = format!("{place}, element {id}");
            let nodes = self.find(&place, &nodes)?;
            let property = |&(key, number): &(&str, &Number)| {
                let place = format!("{place}, `{key}`");
                let own = match inputs.list_length(&place, number)? {
                    Some(length) if length != count && length == self.nodes.len() => {
                        let corners =
                            nodes.iter().map(|&node| inputs.value(&place, number, Some(node)));
                        Value::mean(&corners.collect::<Result<Vec<_>, _>>()?)
                    }
                    Some(length) if length != count => {
                        let due = format!(
                            "{count} elements of its group, or of the {} nodes",
                            self.nodes.len()
                        );
                        return Err(invalid(
                            &place,
                            format!("its list has {length} values; give one for each of the {due}"),
                        ));
                    }
                    _ => inputs.value(&place, number, Some(rank))?,
                };
                match (key, own.value) {
                    ("nu", -0.999..=0.5) => Ok(own),
                    ("nu", nu) => Err(invalid(&place, format!("{nu} is not between -1 and 0.5"))),
                    (_, value) if value > 0.0 => Ok(own),
                    (_, value) => Err(invalid(
                        &place,
                        format!("{value} is not positive; give its variable `lower = 0`"),
                    )),
                }
            };
            let properties = properties.iter().map(property).collect::<Result<_, _>>()?;
            let corners: Vec<[f64; 2]> = nodes
                .iter()
                .map(|&node| self.nodes[node].position.each_ref().map(|own| own.value))
                .collect();
            if let Some(flaw) = kind.flaw(&corners) {
                return Err(invalid(&place, flaw));
            } else if self.numbers.insert(id, self.elements.len()).is_some() {
                return Err(invalid(&place, "another element has this number"));
            }
            nodes.iter().for_each(|&node| self.nodes[node].resisted[..kind.freedoms()].fill(true));
            self.elements.push(Element { kind, nodes, properties });
        }
        Ok(())
    }

    fn add_loads(&mut self, file: &ModelFile, inputs: &Inputs) -> Result<(), Error> {
        let values = |place: &str, numbers: &[&Number]| {
            numbers
                .iter()
                .map(|number| inputs.value(place, number, None))
                .collect::<Result<Vec<_>, _>>()
        };
        for (load, rank) in file.loads.iter().zip(1..) {
            let place = format!("loads {rank}");
            let properties = values(
                &place,
                &[&load.x, &load.y, load.moment.as_ref().unwrap_or(&Number::default())],
            )?;
            for node in
                self.find_held(&place, &load.nodes, if load.moment.is_some() { 2 } else { 0 })?
            {
                self.elements.push(Element {
                    kind: Kind::Load,
                    nodes: vec![node],
                    properties: properties.clone(),
                });
            }
        }
        for (traction, rank) in file.tractions.iter().zip(1..) {
            let place = format!("tractions {rank}");
            let (properties, nodes) = (
                values(&place, &[&traction.x, &traction.y])?,
                self.find_held(&place, &traction.nodes, 0)?,
            );
            if nodes.len() < 2 || nodes.iter().any(|&node| self.nodes[node].resisted[2]) {
                return Err(invalid(
                    &place,
                    "list the nodes along an edge of quads, in order; beams take \
                     `loads` at their nodes",
                ));
            }
            self.elements.extend(nodes.windows(2).map(|ends| Element {
                kind: Kind::Traction,
                nodes: ends.into(),
                properties: properties.clone(),
            }));
        }
        Ok(())
    }
}

/// An element's number if the mesh gives it one, and its nodes' numbers.
type Member = (Option<u64>, Vec<u64>);

fn members(
    place: &str,
    kind: Kind,
    listed: &Connections,
    mesh: &Mesh,
) -> Result<Vec<Member>, Error> {
    let (dimension, count) = if kind == Kind::Quad { (2, 4) } else { (1, 2) };
    let meshed = mesh.elements.iter().filter(|own| own.dimension == dimension);
    let members: Vec<Member> = match listed {
        Some(listed) => listed.iter().map(|nodes| (None, nodes.clone())).collect(),
        None => meshed.map(|own| (Some(own.id), own.nodes.clone())).collect(),
    };
    if members.is_empty() || members.iter().any(|(_, nodes)| nodes.len() != count) {
        return Err(invalid(
            place,
            format!("give `nodes` as lists of {count}, or a `mesh` of such elements"),
        ));
    }
    Ok(members)
}

fn read_mesh(name: &str, folder: &Path) -> Result<Mesh, Error> {
    let bytes = text::read_file(&folder.join(name)).map_err(|error| invalid(name, error))?;
    const TYPES: [&str; 7] = ["CPS4", "M3D4", "T2D2", "T3D2", "B21", "B23", "B31"];
    let mesh =
        Mesh::read(name, &text::decode_any(&bytes).0).map_err(|problem| invalid(name, problem))?;
    match mesh.types.iter().find(|kind| !TYPES.contains(&kind.as_str())) {
        Some(kind) => {
            Err(invalid(name, format!("this solver has no {kind}, only {}", TYPES.join(", "))))
        }
        None => Ok(mesh),
    }
}

/// Those of `[nodes]` replace the mesh's.
fn nodes(file: &ModelFile, mesh: &Mesh, inputs: &Inputs) -> Result<IndexMap<u64, Node>, Error> {
    let plain = |&(id, [x, y, _]): &(u64, [f64; 3])| {
        (
            id,
            Node {
                position: [x, y].map(|value| Value { value, slopes: Vec::new() }),
                ..Node::default()
            },
        )
    };
    let mut nodes: IndexMap<u64, Node> = mesh.nodes.iter().map(plain).collect();
    if mesh.nodes.iter().any(|node| node.1[2] != mesh.nodes[0].1[2]) {
        return Err(invalid("mesh", "it does not lie in the x-y plane"));
    }
    for (key, [x, y]) in &file.nodes {
        let place = format!("node {key}");
        let id = key.parse().map_err(|_| invalid(&place, "a node's name is a whole number"))?;
        nodes.insert(
            id,
            Node {
                position: [inputs.value(&place, x, None)?, inputs.value(&place, y, None)?],
                ..Node::default()
            },
        );
    }
    if nodes.len() > MOST_NODES {
        return Err(invalid(
            "nodes",
            format!("there are more than {MOST_NODES}; use CalculiX or the like"),
        ));
    }
    Ok(nodes)
}
