//! A curve that is given by a table.

/// Straight lines between points, and level beyond the ends.
#[derive(Clone, Debug, PartialEq)]
pub struct Polyline(Vec<[f64; 2]>);

impl Polyline {
    /// Through `points` in any order. `None` unless there are two, all finite and each at an x of its own.
    pub fn new(mut points: Vec<[f64; 2]>) -> Option<Self> {
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let is_sound = points.as_flattened().iter().all(|number| number.is_finite())
            && points.is_sorted_by(|a, b| a[0] < b[0]);
        (is_sound && points.len() > 1).then_some(Self(points))
    }

    /// Its points, from left to right.
    pub fn points(&self) -> &[[f64; 2]] {
        &self.0
    }

    /// Its value at `x`.
    pub fn at(&self, x: f64) -> f64 {
        self.extended(x.clamp(self.0[0][0], self.0[self.0.len() - 1][0]))
    }

    /// The same, where the first and the last line go on beyond the ends.
    pub fn extended(&self, x: f64) -> f64 {
        let next = self.0.partition_point(|point| point[0] < x).clamp(1, self.0.len() - 1);
        let ([from, low], [to, high]) = (self.0[next - 1], self.0[next]);
        low + (high - low) * (x - from) / (to - from)
    }
}
