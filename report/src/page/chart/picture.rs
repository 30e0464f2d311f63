//! Values over a structure, as filled elements with a scale.

use std::collections::{BTreeMap, HashMap};

use betapoint_common::mesh::Mesh;

use super::faces::{self, Face};
use super::region::{Region, around};
use super::view::{Vector, View};
use super::{Chart, Colours, Pixel, polyline};

/// With more faces in sight than this, each is a few pixels, and tiles show as much in less room.
const MOST_FACES: usize = 30_000;
/// With more than this, their edges would hide the colours of a flat body.
const MOST_EDGED: usize = 2500;
/// The depths of shadow that the style sheet has.
const SHADOWS: f64 = 4.0;
/// The side of a tile, in pixels.
const TILE: f64 = 3.0;

/// A node, an element or a point, with its value. NaN is a value that is not known.
pub struct Place {
    pub id: u64,
    pub position: Vector,
    pub value: f64,
}

pub struct Picture<'a> {
    /// Where several would hide each other for lack of a mesh, the first is shown.
    pub places: Vec<Place>,
    pub mesh: Option<&'a Mesh>,
    pub of_elements: bool,
    pub colours: Colours,
    /// A point to be ringed, and its label. It is on the side that is seen.
    pub spot: Option<(Vector, String)>,
    pub width: f64,
}

/// A corner of a polygon, with the value there.
#[derive(Clone, Copy)]
struct Vertex {
    at: Pixel,
    value: f64,
}

/// What each band of the scale covers. `None` is for values that are not known.
type Bands = BTreeMap<Option<usize>, Region>;

impl Picture<'_> {
    /// `None` if all the places are one point.
    pub fn chart(&self, title: &str) -> Option<Chart> {
        let nodes = self.mesh.iter().flat_map(|mesh| &mesh.nodes).map(|node| node.1);
        let points: Vec<Vector> =
            self.places.iter().map(|place| place.position).chain(nodes).collect();
        let view = View::of(&points, self.spot.as_ref().map(|spot| spot.0), self.width)?;
        let mut chart = Chart::new(title, [self.width, view.height]);
        let faces = self.mesh.map(|mesh| faces::visible(mesh, &view)).unwrap_or_default();
        if (1..=MOST_FACES).contains(&faces.len()) {
            self.draw_faces(&mut chart, &faces);
        } else {
            self.fill(&mut chart, self.tiles(&view));
        }
        if let Some((position, label)) = &self.spot {
            let [x, y] = view.pixel(*position);
            chart.dots("spot", [[x, y]], 7.0);
            chart.label_beside(label, [x, y + 4.0], 11.0);
        }
        self.colours.draw(&mut chart);
        let is_partial = self.places.iter().any(|place| place.value.is_nan());
        let grey = if is_partial { " Grey has no answer." } else { "" };
        Some(chart.noted(format!("Seen {}.{grey}", view.description)))
    }

    fn draw_faces(&self, chart: &mut Chart, faces: &[Face]) {
        let values: HashMap<u64, f64> =
            self.places.iter().map(|place| (place.id, place.value)).collect();
        // Faces at one depth cannot hide each other, so they can be joined.
        for layer in faces.chunk_by(|a, b| a.nearness.round() == b.nearness.round()) {
            let (mut bands, mut whole, mut edges) =
                (Bands::new(), Region::default(), String::new());
            for face in layer {
                let vertex = |&(node, at): &(u64, Pixel)| {
                    let id = if self.of_elements { face.element } else { node };
                    Vertex { at, value: values.get(&id).copied().unwrap_or(f64::NAN) }
                };
                let ring: Vec<Vertex> = face.corners.iter().map(vertex).collect();
                self.contour(&ring, &mut bands);
                if faces.len() <= MOST_EDGED || layer.len() <= MOST_EDGED {
                    edges += &(polyline(pixels(&ring)) + "z");
                }
                whole.add(&pixels(&ring));
            }
            self.fill(chart, bands);
            draw_shadows(chart, layer);
            chart.path("edges", edges);
            if layer.len() == faces.len() {
                chart.path("outline", whole.outline());
            }
        }
    }

    /// Shares the polygon `ring` among the `bands`, with its values linear between its centre and
    /// its corners.
    fn contour(&self, ring: &[Vertex], bands: &mut Bands) {
        let band = |vertex: &Vertex| self.colours.band(vertex.value);
        let mut add =
            |band, polygon: &[Vertex]| bands.entry(band).or_default().add(&pixels(polygon));
        let Some(first) = ring.first() else { return };
        if ring.iter().all(|vertex| band(vertex) == band(first)) {
            return add(band(first), ring);
        }
        let middle = Vertex::mean(ring);
        for (&from, &to) in around(ring) {
            if middle.value.is_nan() {
                // Nothing can be interpolated, so each corner colours what is nearest to it.
                let halfway = Vertex::mean(&[from, to]);
                add(band(&from), &[middle, from, halfway]);
                add(band(&to), &[middle, halfway, to]);
                continue;
            }
            let mut rest = vec![middle, from, to];
            let [Some(lowest), Some(highest)] =
                [rest.iter().filter_map(band).min(), rest.iter().filter_map(band).max()]
            else {
                continue;
            };
            for band in lowest..highest {
                let [below, above] = split(&rest, self.colours.top_of(band));
                add(Some(band), &below);
                rest = above;
            }
            add(Some(highest), &rest);
        }
    }

    /// Small squares, each with the colour of the place nearest to it, if one is near.
    fn tiles(&self, view: &View) -> Bands {
        let (count, [width, height]) = (self.places.len() as f64, view.body);
        // They cover an area, or else lie along a line.
        let spacing = (width * height / count).sqrt().max(width.max(height) / count);
        let reach = (0.75 * spacing / TILE).ceil().clamp(1.0, 12.0) as i32;
        let mut nearest: BTreeMap<[i32; 2], (i32, f64)> = BTreeMap::new();
        let steps = || (-reach..=reach).flat_map(|x| (-reach..=reach).map(move |y| [x, y]));
        for place in &self.places {
            let [x, y] =
                view.pixel(place.position).map(|pixel| (pixel / TILE).clamp(0.0, 1e4) as i32);
            for [right, down] in steps() {
                let claim = (right * right + down * down, place.value);
                let held = nearest.entry([x + right, y + down]).or_insert(claim);
                if claim.0 < held.0 {
                    *held = claim;
                }
            }
        }
        let mut bands = Bands::new();
        let is_inside = |[_, y]: &[i32; 2]| f64::from(y + 1) * TILE <= view.height;
        for ([x, y], (_, value)) in nearest.into_iter().filter(|(tile, _)| is_inside(tile)) {
            let square = [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1]];
            let square = square.map(|corner| corner.map(|step| TILE * f64::from(step)));
            bands.entry(self.colours.band(value)).or_default().add(&square);
        }
        bands
    }

    fn fill(&self, chart: &mut Chart, bands: Bands) {
        for (band, region) in bands.into_iter().rev() {
            chart.path(&self.colours.class(band), region.outline());
        }
    }
}

/// Darkens `faces` by how they are turned, which shows the shape of a solid.
fn draw_shadows(chart: &mut Chart, faces: &[Face]) {
    let mut depths: BTreeMap<u8, Region> = BTreeMap::new();
    for face in faces {
        if let depth @ 1.. = (SHADOWS * face.shadow).round() as u8 {
            let corners: Vec<Pixel> = face.corners.iter().map(|corner| corner.1).collect();
            depths.entry(depth).or_default().add(&corners);
        }
    }
    for (depth, region) in depths {
        chart.path(&format!("shadow{depth}"), region.outline());
    }
}

impl Vertex {
    fn mean(all: &[Self]) -> Self {
        let mean = |of: fn(&Self) -> f64| all.iter().map(of).sum::<f64>() / all.len() as f64;
        Self { at: [mean(|v| v.at[0]), mean(|v| v.at[1])], value: mean(|v| v.value) }
    }
}

fn pixels(polygon: &[Vertex]) -> Vec<Pixel> {
    polygon.iter().map(|vertex| vertex.at).collect()
}

/// The parts of a convex `polygon` that are below `level`, and that are not.
fn split(polygon: &[Vertex], level: f64) -> [Vec<Vertex>; 2] {
    let (mut below, mut above) = (Vec::new(), Vec::new());
    for (from, to) in around(polygon) {
        if from.value < level {
            below.push(*from)
        } else {
            above.push(*from)
        }
        if (from.value < level) != (to.value < level) {
            let share = (level - from.value) / (to.value - from.value);
            let at = [0, 1].map(|axis| from.at[axis] + share * (to.at[axis] - from.at[axis]));
            below.push(Vertex { at, value: level });
            above.push(Vertex { at, value: level });
        }
    }
    [below, above]
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The width of each band of colour, in a picture of a square whose β rises from 2 to 10 along x.
    fn widths(has_mesh: bool) -> Vec<f64> {
        let deck = "*NODE\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n*ELEMENT, TYPE=CPS4\n1, 1, 2, 3, 4";
        let mesh = Mesh::read("a.inp", deck).unwrap();
        let place = |&(id, position): &(u64, Vector)| Place {
            id,
            position,
            value: 2.0 + 8.0 * position[0],
        };
        let picture = Picture {
            places: mesh.nodes.iter().map(place).collect(),
            mesh: has_mesh.then_some(&mesh),
            of_elements: false,
            colours: Colours::of_indices([2.0, 10.0].into_iter()).unwrap(),
            spot: None,
            width: 420.0,
        };
        let chart = picture.chart("").unwrap();
        let bands = chart.paths.iter().take_while(|path| path.class.starts_with("shade"));
        let width = |path: &super::super::Path| {
            let across = path
                .outline
                .split(['M', 'L'])
                .filter_map(|pair| pair.split_once(' ')?.0.parse().ok());
            super::super::extent(across).map_or(0.0, |[left, right]| right - left)
        };
        bands.map(width).collect()
    }

    #[test]
    fn an_element_is_cut_into_bands_where_its_values_cross_the_scale() {
        assert_eq!(widths(true), [127.5, 42.5, 42.5, 42.5, 42.5, 42.5]);
    }

    #[test]
    fn points_without_a_mesh_become_tiles() {
        assert_eq!(widths(false)[..2], [75.0, 75.0]);
    }
}
