//! Each kind of element's nodal forces and stresses, in dual numbers.
//!
//! The nonlinear ones are total Lagrangian, with a stress that is linear in Green's strain.

use num_dual::{Dual64 as D, DualNum};

use crate::file::Stress;

/// Loads are elements too, whose force is minus the load.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// E and A.
    Truss,
    /// E, A and I; Euler-Bernoulli.
    Beam,
    /// E, ν and the thickness; bilinear, in plane stress.
    Quad,
    /// x, y and the moment.
    Load,
    /// x and y, for each unit of the undeformed edge.
    Traction,
}

/// A quad's corners in its own coordinates.
const CORNERS: [[f64; 2]; 4] = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]];

impl Kind {
    /// The displacements of each node.
    pub fn freedoms(self) -> usize {
        if matches!(self, Self::Beam | Self::Load) { 3 } else { 2 }
    }

    /// What is wrong with an element whose nodes are at `corners`.
    pub fn flaw(self, corners: &[[f64; 2]]) -> Option<&'static str> {
        let turns_left = |rank: usize| {
            let [a, b, c] = [0, 1, 2].map(|step| corners[(rank + step) % 4]);
            (b[0] - a[0]) * (c[1] - b[1]) > (b[1] - a[1]) * (c[0] - b[0])
        };
        match self {
            Self::Quad => (!(0..4).all(turns_left))
                .then_some("its nodes must go anticlockwise round a convex shape"),
            _ => (corners[0] == corners[1]).then_some("it has no length"),
        }
    }
}

/// All that an element's forces depend on.
pub struct State<'a> {
    pub kind: Kind,
    pub nonlinear: bool,
    /// Node after node.
    pub u: &'a [D],
    pub x: &'a [D],
    pub properties: &'a [D],
}

/// A point of a quad.
struct Point {
    /// Each shape function's gradient.
    slopes: [[D; 2]; 4],
    /// The area that a unit of the quad's own coordinates stands for.
    area: D,
    /// The deformation gradient; in a linear analysis, the identity.
    f: [[D; 2]; 2],
    /// F times the second Piola-Kirchhoff stress.
    nominal: [[D; 2]; 2],
}

impl State<'_> {
    /// The forces that the nodes exert on it, in the order of `u`.
    pub fn forces(&self) -> [D; 8] {
        let (mut forces, p) = ([D::from(0.0); 8], self.properties);
        match self.kind {
            Kind::Truss => {
                let (tension, [x, y]) = self.bar();
                forces[..4].copy_from_slice(&[
                    -tension * x,
                    -tension * y,
                    tension * x,
                    tension * y,
                ]);
            }
            Kind::Beam => {
                let ((tension, [c, s]), [first, second]) = (self.bar(), self.moments());
                let shear = (first + second) / self.chord().0;
                let [x, y] = [tension * c + shear * s, tension * s - shear * c];
                forces[..6].copy_from_slice(&[-x, -y, first, x, y, second]);
            }
            Kind::Quad => {
                for corner in CORNERS {
                    let Point { slopes, area, nominal, .. } =
                        self.point(corner.map(|own| own / 3f64.sqrt()));
                    for (rank, force) in forces.iter_mut().enumerate() {
                        let (row, slope) = (nominal[rank % 2], slopes[rank / 2]);
                        *force += (row[0] * slope[0] + row[1] * slope[1]) * area * p[2];
                    }
                }
            }
            Kind::Load => forces[..3].copy_from_slice(&[-p[0], -p[1], -p[2]]),
            Kind::Traction => forces[..4]
                .copy_from_slice(&[0, 1, 0, 1].map(|axis| p[axis] * self.chord().0 * -0.5)),
        }
        forces
    }

    /// The undeformed length and direction, and how far the second node has moved from the first.
    fn chord(&self) -> (D, [D; 2], [D; 2]) {
        let span = [0, 1].map(|axis| self.x[2 + axis] - self.x[axis]);
        let length = (span[0] * span[0] + span[1] * span[1]).sqrt();
        (
            length,
            span.map(|own| own / length),
            [0, 1].map(|axis| self.u[self.kind.freedoms() + axis] - self.u[axis]),
        )
    }

    /// A times the second Piola-Kirchhoff stress, and the chord over its undeformed length.
    fn bar(&self) -> (D, [D; 2]) {
        let (length, along, moved) = self.chord();
        let extra = moved.map(|own| own / length * f64::from(self.nonlinear));
        let strain = ((along[0] + extra[0] * 0.5) * moved[0]
            + (along[1] + extra[1] * 0.5) * moved[1])
            / length;
        (
            self.properties[0] * self.properties[1] * strain,
            [along[0] + extra[0], along[1] + extra[1]],
        )
    }

    /// The force along a truss or a beam; tension is positive.
    pub fn axial_force(&self) -> D {
        let (tension, [x, y]) = self.bar();
        tension * (x * x + y * y).sqrt()
    }

    /// The anticlockwise moments on a beam's ends.
    pub fn moments(&self) -> [D; 2] {
        let (length, [c, s], moved) = self.chord();
        let turn = (c * moved[1] - s * moved[0]) / length;
        let (first, second, stiffness) =
            (self.u[2] - turn, self.u[5] - turn, self.properties[0] * self.properties[2] / length);
        [stiffness * (first * 4.0 + second * 2.0), stiffness * (first * 2.0 + second * 4.0)]
    }

    fn point(&self, [r, s]: [f64; 2]) -> Point {
        let own = CORNERS.map(|[a, b]| [0.25 * a * (1.0 + b * s), 0.25 * b * (1.0 + a * r)]);
        let j = matrix(|i, k| (0..4).map(|node| self.x[2 * node + i] * own[node][k]).sum());
        let area = determinant(j);
        let slopes = own
            .map(|[r, s]| [(j[1][1] * r - j[1][0] * s) / area, (j[0][0] * s - j[0][1] * r) / area]);
        let h = matrix(|i, k| (0..4).map(|node| self.u[2 * node + i] * slopes[node][k]).sum());
        let large = f64::from(self.nonlinear);
        let strain = matrix(|i, k| {
            (h[i][k] + h[k][i] + (h[0][i] * h[0][k] + h[1][i] * h[1][k]) * large) * 0.5
        });
        let (modulus, nu) = (self.properties[0], self.properties[1]);
        let (shear, bulk) =
            (modulus / (nu + 1.0), nu / (-nu + 1.0) * (strain[0][0] + strain[1][1]));
        let stress = matrix(|i, k| shear * (strain[i][k] + bulk * f64::from(i == k)));
        let f = matrix(|i, k| h[i][k] * large + f64::from(i == k));
        Point {
            slopes,
            area,
            f,
            nominal: matrix(|i, k| f[i][0] * stress[0][k] + f[i][1] * stress[1][k]),
        }
    }

    /// Whether it has not been turned inside out.
    pub fn is_upright(&self) -> bool {
        self.kind != Kind::Quad || determinant(self.point([0.0; 2]).f).re > 0.0
    }

    /// For a quad, Cauchy's stress at its centre, on the undeformed thickness (eq. A.32).
    pub fn stress(&self, which: Stress) -> D {
        if which == Stress::Axial {
            return self.axial_force() / self.properties[1];
        }
        let Point { f, nominal, .. } = self.point([0.0; 2]);
        let [[xx, xy], [_, yy]] =
            matrix(|i, k| (nominal[i][0] * f[k][0] + nominal[i][1] * f[k][1]) / determinant(f));
        // At zero a root has no derivative, and the mean of its one-sided ones is zero.
        let root = |square: D| if square.re > 0.0 { square.sqrt() } else { D::from(0.0) };
        match which {
            Stress::Xx => xx,
            Stress::Yy => yy,
            Stress::Xy => xy,
            Stress::Principal => (xx + yy) * 0.5 + root((xx - yy).powi(2) * 0.25 + xy * xy),
            _ => root(xx * xx - xx * yy + yy * yy + xy * xy * 3.0),
        }
    }
}

fn matrix(entry: impl Fn(usize, usize) -> D) -> [[D; 2]; 2] {
    [[entry(0, 0), entry(0, 1)], [entry(1, 0), entry(1, 1)]]
}

fn determinant(m: [[D; 2]; 2]) -> D {
    m[0][0] * m[1][1] - m[0][1] * m[1][0]
}
