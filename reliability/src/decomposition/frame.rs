//! The rotated space in which one axis points through the design point.

use crate::Standard;

/// An orthonormal frame whose `axis` is a given direction.
///
/// It is the Householder reflection that turns the nearest coordinate axis into that direction.
/// The others turn as little as they can, so a sum of functions of single variables stays close
/// to one, and a variable that plays no part keeps an axis of its own.
#[derive(Clone, Debug)]
pub struct Frame {
    mirror: Standard,
    axis: usize,
    sign: f64,
}

impl Frame {
    /// The frame with the unit vector `alpha` as its main axis.
    pub fn towards(alpha: &Standard) -> Self {
        let axis = alpha.iamax();
        let sign = -alpha[axis].signum();
        let mut mirror = alpha.clone();
        mirror[axis] -= sign;
        Self { mirror: mirror.normalize(), axis, sign }
    }

    /// The unit vector of a rotated axis.
    pub fn unit(&self, axis: usize) -> Standard {
        self.unrotate(&Standard::from_fn(self.mirror.len(), |i, _| f64::from(i == axis)))
    }

    /// The position of the main axis among the rotated coordinates.
    pub fn axis(&self) -> usize {
        self.axis
    }

    /// From standard to rotated coordinates.
    pub fn rotate(&self, u: &Standard) -> Standard {
        let mut v = self.reflect(u.clone());
        v[self.axis] *= self.sign;
        v
    }

    /// From rotated to standard coordinates.
    pub fn unrotate(&self, v: &Standard) -> Standard {
        let mut v = v.clone();
        v[self.axis] *= self.sign;
        self.reflect(v)
    }

    fn reflect(&self, mut x: Standard) -> Standard {
        x.axpy(-2.0 * self.mirror.dot(&x), &self.mirror, 1.0);
        x
    }
}
