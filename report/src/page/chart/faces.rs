//! The faces of a mesh that can be seen, as polygons on a chart.

use std::collections::HashMap;

use betapoint_common::mesh::{Element, Mesh};
use indexmap::IndexMap;

use super::Pixel;
use super::region::around;
use super::view::{Vector, View, centre, cross, difference, dot};

/// Half the width of a bar or beam, in pixels.
const HALF_WIDTH: f64 = 3.0;

pub struct Face {
    pub element: u64,
    /// Each corner's node and place.
    pub corners: Vec<(u64, Pixel)>,
    pub nearness: f64,
    /// How far it is turned from the light, from 0 to 1.
    pub shadow: f64,
}

/// An element's faces and edges, by its corners. In a deck's order, the nodes after the corners lie
/// on these edges.
struct Shape {
    corners: usize,
    faces: &'static [&'static [usize]],
    edges: &'static [[usize; 2]],
}

const TRIANGLE: Shape =
    Shape { corners: 3, faces: &[&[0, 1, 2]], edges: &[[0, 1], [1, 2], [2, 0]] };
const QUADRILATERAL: Shape =
    Shape { corners: 4, faces: &[&[0, 1, 2, 3]], edges: &[[0, 1], [1, 2], [2, 3], [3, 0]] };
const TETRAHEDRON: Shape = Shape {
    corners: 4,
    faces: &[&[0, 1, 2], &[0, 1, 3], &[1, 2, 3], &[2, 0, 3]],
    edges: &[[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]],
};
const WEDGE: Shape = Shape {
    corners: 6,
    faces: &[&[0, 1, 2], &[3, 4, 5], &[0, 1, 4, 3], &[1, 2, 5, 4], &[2, 0, 3, 5]],
    edges: &[[0, 1], [1, 2], [2, 0], [3, 4], [4, 5], [5, 3], [0, 3], [1, 4], [2, 5]],
};
#[rustfmt::skip]
const BRICK: Shape = Shape {
    corners: 8,
    faces: &[&[0, 1, 2, 3], &[4, 5, 6, 7], &[0, 1, 5, 4], &[1, 2, 6, 5], &[2, 3, 7, 6], &[3, 0, 4, 7]],
    edges: &[
        [0, 1], [1, 2], [2, 3], [3, 0], [4, 5], [5, 6], [6, 7], [7, 4], [0, 4], [1, 5], [2, 6], [3, 7],
    ],
};

impl Shape {
    fn of(element: &Element) -> Option<&'static Self> {
        match (element.dimension, element.nodes.len()) {
            (2, 3 | 6) => Some(&TRIANGLE),
            (2, 4 | 8 | 9) => Some(&QUADRILATERAL),
            (3, 4 | 10) => Some(&TETRAHEDRON),
            (3, 6 | 15) => Some(&WEDGE),
            (3, 8 | 20..) => Some(&BRICK),
            _ => None,
        }
    }

    /// Those of an element's `nodes` that lie around `face`.
    fn ring(&self, face: &[usize], nodes: &[u64]) -> Vec<u64> {
        let side = |(&from, &to): (&usize, &usize)| {
            let edge = self.edges.iter().position(|edge| [[from, to], [to, from]].contains(edge));
            [nodes.get(from), edge.and_then(|edge| nodes.get(self.corners + edge))]
        };
        around(face).flat_map(side).flatten().copied().collect()
    }
}

/// The farthest first, so that drawing them in order hides what is behind.
pub fn visible(mesh: &Mesh, view: &View) -> Vec<Face> {
    let positions = mesh.positions();
    let mut faces: Vec<Face> = outer_rings(mesh)
        .into_iter()
        .filter_map(|(element, ring)| {
            let points = places(&positions, &ring)?;
            let is_seen = element.dimension < 3
                || faces_the_eye(&points, centre(&places(&positions, &element.nodes)?), view);
            is_seen.then(|| Face {
                element: element.id,
                corners: ring.into_iter().zip(points.iter().map(|at| view.pixel(*at))).collect(),
                nearness: view.nearness(centre(&points)),
                shadow: view.shadow(normal(&points)),
            })
        })
        .collect();
    for element in mesh.elements.iter().filter(|element| element.dimension == 1) {
        faces.extend(strips(element, &positions, view).into_iter().flatten());
    }
    faces.sort_by(|a, b| a.nearness.total_cmp(&b.nearness));
    faces
}

fn places(positions: &HashMap<u64, Vector>, nodes: &[u64]) -> Option<Vec<Vector>> {
    nodes.iter().map(|node| positions.get(node).copied()).collect()
}

/// Every plane element, and each face of a solid that no other solid shares.
fn outer_rings(mesh: &Mesh) -> Vec<(&Element, Vec<u64>)> {
    let (mut plane, mut unshared) = (Vec::new(), IndexMap::new());
    for element in &mesh.elements {
        let Some(shape) = Shape::of(element) else { continue };
        for face in shape.faces {
            let ring = shape.ring(face, &element.nodes);
            let mut key = ring.clone();
            key.sort_unstable();
            if element.dimension == 2 {
                plane.push((element, ring));
            } else if unshared.swap_remove(&key).is_none() {
                unshared.insert(key, (element, ring));
            }
        }
    }
    plane.into_iter().chain(unshared.into_values()).collect()
}

/// Whether the side of the face around `points` that is away from `inside` is turned to the eye.
fn faces_the_eye(points: &[Vector], inside: Vector, view: &View) -> bool {
    let normal = normal(points);
    dot(normal, difference(centre(points), inside)) * dot(normal, view.eye) > 0.0
}

/// One of the two normals of the face around `points`, of any length.
fn normal(points: &[Vector]) -> Vector {
    let middle = centre(points);
    let sectors =
        around(points).map(|(a, b)| cross(difference(*a, middle), difference(*b, middle)));
    centre(&sectors.collect::<Vec<_>>())
}

/// A bar or beam, as a narrow strip between each two of its nodes.
fn strips(element: &Element, positions: &HashMap<u64, Vector>, view: &View) -> Option<Vec<Face>> {
    let points = places(positions, &element.nodes)?;
    let chord = difference(*points.last()?, *points.first()?);
    // Decks and result files put a middle node at different places in the list.
    let mut nodes: Vec<(u64, Vector)> = element.nodes.iter().copied().zip(points).collect();
    nodes.sort_by(|a, b| dot(a.1, chord).total_cmp(&dot(b.1, chord)));
    let strip = |&[(first, from), (second, to)]: &[(u64, Vector); 2]| {
        let [a, b] = [from, to].map(|point| view.pixel(point));
        let length = Some((b[0] - a[0]).hypot(b[1] - a[1])).filter(|length| *length > 0.0)?;
        let aside = |[x, y]: Pixel, side: f64| {
            let share = side * HALF_WIDTH / length;
            [x - share * (b[1] - a[1]), y + share * (b[0] - a[0])]
        };
        let corners = [(first, a, 1.0), (second, b, 1.0), (second, b, -1.0), (first, a, -1.0)];
        Some(Face {
            element: element.id,
            corners: corners.map(|(node, at, side)| (node, aside(at, side))).into(),
            // A stiffener lies over the plate that it is in the plane of.
            nearness: view.nearness(centre(&[from, to])) + HALF_WIDTH,
            shadow: 0.0,
        })
    };
    Some(nodes.array_windows().filter_map(strip).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_bricks_show_their_outer_faces_on_the_side_of_the_focus() {
        let nodes: String = (0..12)
            .map(|rank| format!("{}, {}, {}, {}\n", rank + 1, rank % 3, rank / 3 % 2, rank / 6))
            .collect();
        let bricks = "1, 1, 2, 5, 4, 7, 8, 11, 10\n2, 2, 3, 6, 5, 8, 9, 12, 11";
        let mesh =
            Mesh::read("a.inp", &format!("*NODE\n{nodes}*ELEMENT, TYPE=C3D8\n{bricks}")).unwrap();
        let points: Vec<Vector> = mesh.nodes.iter().map(|node| node.1).collect();
        for (focus, end) in [([0.0; 3], 1), ([2.0, 1.0, 1.0], 2)] {
            let faces = visible(&mesh, &View::of(&points, Some(focus), 400.0).unwrap());
            assert_eq!(faces.len(), 5);
            assert_eq!(faces.iter().filter(|face| face.element == end).count(), 3);
            assert_eq!(faces[4].element, end);
        }
    }
}
