//! Polygons joined into one outline, so that a fine mesh makes a small page.

use std::collections::BTreeMap;

use super::{Pixel, polyline};

/// Corners are snapped to this many steps in a pixel, so that neighbours agree on them.
const STEPS: f64 = 10.0;

type Corner = [i32; 2];

#[derive(Default)]
pub struct Region {
    /// The edges that no neighbour has cancelled, by the corner that they leave.
    edges: BTreeMap<Corner, Vec<Corner>>,
}

impl Region {
    pub fn add(&mut self, polygon: &[Pixel]) {
        let snapped = |pixel: &Pixel| pixel.map(|x| (STEPS * x).round() as i32);
        let mut corners: Vec<Corner> = polygon.iter().map(snapped).collect();
        // Where all turn the same way, a shared edge is walked once in each direction.
        if area(polygon) < 0.0 {
            corners.reverse();
        }
        for (from, to) in around(&corners).filter(|(from, to)| from != to) {
            let back = self.edges.entry(*to).or_default();
            match back.iter().position(|end| end == from) {
                Some(rank) => _ = back.swap_remove(rank),
                None => self.edges.entry(*from).or_default().push(*to),
            }
        }
    }

    /// Its boundary as an SVG path.
    pub fn outline(mut self) -> String {
        let mut path = String::new();
        for start in Vec::from_iter(self.edges.keys().copied()) {
            let mut ring = vec![start];
            while let Some(next) = ring.last().and_then(|last| self.edges.get_mut(last)?.pop()) {
                if matches!(ring[..], [.., before, last] if is_straight([before, last, next])) {
                    ring.pop();
                }
                ring.push(next);
            }
            if ring.len() > 3 {
                path += &polyline(ring.iter().map(|corner| corner.map(|x| f64::from(x) / STEPS)));
            }
        }
        path
    }
}

fn is_straight(corners: [Corner; 3]) -> bool {
    area(&corners.map(|corner| corner.map(f64::from))) == 0.0
}

/// Each corner of a ring, with the next.
pub fn around<T>(ring: &[T]) -> impl Iterator<Item = (&T, &T)> {
    ring.iter().zip(ring.iter().cycle().skip(1))
}

/// The signed area of a polygon, by the shoelace formula.
pub fn area(polygon: &[Pixel]) -> f64 {
    0.5 * around(polygon).map(|(a, b)| a[0] * b[1] - a[1] * b[0]).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_join_whichever_way_they_turn() {
        let mut region = Region::default();
        region.add(&[[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]]);
        region.add(&[[1.0, 0.0], [1.0, 1.0], [2.0, 1.0], [2.0, 0.0]]);
        assert_eq!(region.outline(), "M0.0 0.0L2.0 0.0L2.0 1.0L0.0 1.0L0.0 0.0");
    }
}
