//! `[outputs]`.

use crate::element::Kind;
use crate::file::{Force, ModelFile, OutputEntry, Stress};
use crate::model::Model;
use crate::{Error, invalid};

/// A response, with its node or element by position.
#[derive(Clone, Copy, Debug)]
pub enum Output {
    Displacement(usize, usize),
    Stress(usize, Stress),
    Force(usize, Force),
}

pub fn read(file: &ModelFile, model: &Model) -> Result<Vec<(String, Output)>, Error> {
    if file.outputs.is_empty() || file.outputs.contains_key("gradients") {
        return Err(invalid(
            "outputs",
            "list some, as in u = { node = 3, displacement = \"y\" }; none can \
             be called `gradients`",
        ));
    }
    file.outputs
        .iter()
        .map(|(name, entry)| Ok((name.clone(), output(&format!("output `{name}`"), entry, model)?)))
        .collect()
}

fn output(place: &str, entry: &OutputEntry, model: &Model) -> Result<Output, Error> {
    let find = |id: u64, kinds: &[Kind]| match model.numbers.get(&id) {
        Some(&element) if kinds.contains(&model.elements[element].kind) => Ok(element),
        Some(_) => Err(invalid(place, format!("element {id} is not of a kind that has it"))),
        None => Err(invalid(place, format!("there is no element {id}"))),
    };
    const BARS: &[Kind] = &[Kind::Truss, Kind::Beam];
    match (entry.node, entry.displacement, entry.element, entry.stress, entry.force) {
        (Some(node), Some(direction), None, None, None) => Ok(Output::Displacement(
            model.find_held(place, &[node], direction as usize)?[0],
            direction as usize,
        )),
        (None, None, Some(id), Some(stress), None) => Ok(Output::Stress(
            find(id, if stress == Stress::Axial { BARS } else { &[Kind::Quad] })?,
            stress,
        )),
        (None, None, Some(id), None, Some(force)) => Ok(Output::Force(
            find(id, if force == Force::Axial { BARS } else { &[Kind::Beam] })?,
            force,
        )),
        _ => Err(invalid(
            place,
            "give `node` with `displacement`, or `element` with `stress` or `force`",
        )),
    }
}
