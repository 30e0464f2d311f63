//! How a body in space is seen on a chart.

use super::{Pixel, extent};

pub type Vector = [f64; 3];

/// A body that is thinner than this share of its next dimension is seen face on.
const THIN: f64 = 0.1;
/// The room around it, and its greatest height, in pixels.
const MARGIN: f64 = 14.0;
const TALLEST: f64 = 340.0;
const AXES: [&str; 3] = ["x", "y", "z"];

/// A parallel projection.
pub struct View {
    /// Unit vectors: to the right, upwards, and towards the eye.
    right: Vector,
    up: Vector,
    pub eye: Vector,
    /// Pixels to a unit of length, and where the origin falls.
    scale: f64,
    origin: Pixel,
    /// The width and height of the body, and the height of its chart.
    pub body: [f64; 2],
    pub height: f64,
    /// In words, such as "seen along z".
    pub description: String,
}

impl View {
    /// One in which `points` fit a chart of this `width`, from the side on which `focus` lies.
    pub fn of(points: &[Vector], focus: Option<Vector>, width: f64) -> Option<Self> {
        let along = |direction: Vector| extent(points.iter().map(|point| dot(*point, direction)));
        let extents = [along(unit(0))?, along(unit(1))?, along(unit(2))?];
        let span = |axis: usize| extents[axis][1] - extents[axis][0];
        let side = |axis: usize| {
            let middle = extents[axis][0] + 0.5 * span(axis);
            if focus.is_some_and(|focus| focus[axis] < middle) { -1.0 } else { 1.0 }
        };
        let mut axes = [2, 1, 0];
        axes.sort_by(|&a, &b| span(a).total_cmp(&span(b)));
        let [thinnest, next, _] = axes;
        let (right, up, eye, description) = if span(thinnest) <= THIN * span(next) {
            let (across, up) = (usize::from(thinnest == 0), 2 - usize::from(thinnest == 2));
            let words = format!("with {} to the right and {} upwards", AXES[across], AXES[up]);
            (unit(across), unit(up), unit(thinnest).map(|x| x * side(thinnest)), words)
        } else {
            let eye = normalised([0.55 * side(0), side(1), 0.6 * side(2)]);
            let right = normalised(cross(unit(2), eye));
            let [x, y, z] = [0, 1, 2].map(|axis| if side(axis) < 0.0 { '−' } else { '+' });
            (right, cross(eye, right), eye, format!("from {x}x, {y}y and {z}z, with z upwards"))
        };
        let ([left, far_right], [bottom, top]) = (along(right)?, along(up)?);
        let scale = ((width - 2.0 * MARGIN) / (far_right - left)).min(TALLEST / (top - bottom));
        let origin = [0.5 * (width - scale * (left + far_right)), MARGIN + scale * top];
        let body = [scale * (far_right - left), scale * (top - bottom)];
        let height = (body[1] + 2.0 * MARGIN).round();
        scale.is_normal().then_some(Self {
            right,
            up,
            eye,
            scale,
            origin,
            body,
            height,
            description,
        })
    }

    pub fn pixel(&self, point: Vector) -> Pixel {
        let [x, y] = self.origin;
        [x + self.scale * dot(point, self.right), y - self.scale * dot(point, self.up)]
    }

    /// How far a face with this `normal` is turned from a light above the eye, from 0 to 1. One that
    /// is seen face on has no shadow, so a flat body has just the colours of its scale.
    pub fn shadow(&self, normal: Vector) -> f64 {
        let light = normalised([0, 1, 2].map(|axis| self.eye[axis] + self.up[axis]));
        let normal = normalised(normal);
        (1.0 - dot(normal, light).abs() / dot(self.eye, light)).max(0.0)
    }

    /// How near `point` is to the eye, in pixels.
    pub fn nearness(&self, point: Vector) -> f64 {
        self.scale * dot(point, self.eye)
    }
}

fn unit(axis: usize) -> Vector {
    [0, 1, 2].map(|other| f64::from(other == axis))
}

pub fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

pub fn difference(a: Vector, b: Vector) -> Vector {
    [0, 1, 2].map(|axis| a[axis] - b[axis])
}

pub fn centre(points: &[Vector]) -> Vector {
    [0, 1, 2].map(|axis| points.iter().map(|point| point[axis]).sum::<f64>() / points.len() as f64)
}

fn normalised(vector: Vector) -> Vector {
    vector.map(|x| x / dot(vector, vector).sqrt())
}
