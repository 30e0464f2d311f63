//! What varies over the structure: the index at each location, and random fields.

use betapoint_common::detail::{FieldAtPoint, Map};
use betapoint_common::result::{Answer, Location, MapSummary};
use betapoint_common::study::Field;

use super::blocks::Block;
use super::chart::{Chart, Colours, Picture, Place, THIRD, WHOLE};
use super::figures::{self, UNKNOWN};
use super::subject::Subject;
use crate::layout::{add_column, row};
use crate::maps::shade;

pub fn locations(answer: &Answer) -> Vec<Block> {
    let Some(summary) = &answer.map else { return Vec::new() };
    vec![
        Block::Subheading("Where it fails".into()),
        Block::charts([answer.detail.map.as_ref().and_then(|map| picture(map, &summary.of))]),
        Block::Text(format!(
            "The worst {}s, each on its own. All of them are in {}.",
            summary.of,
            summary.files.join(" and ")
        )),
        Block::table(worst(summary)),
    ]
}

fn picture(map: &Map, of: &str) -> Option<Chart> {
    let place = |location: &Location| {
        Some(Place { id: location.id, position: location.position?, value: shade(location) })
    };
    let spot = map.locations.first().and_then(|worst| {
        let beta = figures::index(Some(worst.beta?), worst.interval);
        Some((worst.position?, format!("{of} {}: β = {beta}", worst.id)))
    });
    let picture = Picture {
        places: map.locations.iter().filter_map(place).collect(),
        mesh: map.mesh.as_ref(),
        of_elements: map.of_elements,
        colours: Colours::of_indices(map.locations.iter().map(shade))?,
        spot,
        width: WHOLE,
    };
    picture.chart(&format!("The reliability index at each {of}"))
}

fn worst(summary: &MapSummary) -> Vec<Vec<String>> {
    let each = || summary.worst.iter();
    let mut rows: Vec<_> = std::iter::once(row([&summary.of]))
        .chain(each().map(|own| row([&own.id.to_string()])))
        .collect();
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
        let coordinates = || each().map(|own| own.position.map(|position| position[axis]));
        if coordinates().flatten().any(|coordinate| coordinate != 0.0) {
            add_column(&mut rows, name, coordinates().map(|own| own.map(figures::quantity)));
        }
    }
    let mut column = |heading: &str, cell: fn(&Location) -> Option<String>| {
        add_column(&mut rows, heading, each().map(cell));
    };
    column("pf", |own| Some(figures::probability(own.pf, own.interval)));
    column("95% interval", |own| figures::probability_range(own.pf, own.interval));
    column("β", |own| {
        Some(own.beta.map_or(UNKNOWN.into(), |_| figures::index(own.beta, own.interval)))
    });
    column("verdict", |own| Some(own.verdict.name().into()));
    rows
}

pub fn fields(subject: Subject, answer: &Answer) -> Vec<Block> {
    let section = |(field, file): (&FieldAtPoint, &String)| {
        let name = &field.name;
        let all = subject.study.iter().flat_map(|study| &study.problem.fields);
        let given = all.into_iter().find(|given| given.name == *name);
        let picture = |title: String, values: &[f64], colours: Option<Colours>| {
            of_field(field, given, values, colours?).chart(&title)
        };
        let colours = Colours::new(&subject.with_unit(name), field.values.iter().copied());
        let values = picture(format!("{name} at the design point"), &field.values, colours);
        let slopes = field.sensitivities.iter().map(|(key, slopes)| {
            let colours = Colours::signed(&format!("∂pf / ∂{key}"), slopes.iter().copied());
            picture(format!("Where the {key} of {name} matters"), slopes, colours)
        });
        let description =
            subject.description(name).map_or(String::new(), |text| format!(": {text}"));
        [
            Block::Subheading(format!("The field {name}{description}")),
            Block::charts(std::iter::once(values).chain(slopes)),
            Block::Note(format!("The numbers are in {file}.")),
        ]
    };
    answer.detail.fields.iter().zip(answer.fields.values()).flat_map(section).collect()
}

/// `values` at the points of `field`, on the mesh that the study has `given` it.
fn of_field<'a>(
    field: &FieldAtPoint,
    given: Option<&'a Field>,
    values: &[f64],
    colours: Colours,
) -> Picture<'a> {
    let place = |(&(id, position), &value): (&(u64, [f64; 3]), &f64)| Place { id, position, value };
    Picture {
        places: field.points.iter().zip(values).map(place).collect(),
        mesh: given.and_then(Field::mesh),
        of_elements: given.is_some_and(Field::is_on_elements),
        colours,
        spot: None,
        width: THIRD,
    }
}
