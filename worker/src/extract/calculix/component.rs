//! One number out of a row: a component, or something worked out from them all.

use std::f64::consts::{PI, TAU};

use super::block::{Block, EIGENVALUES, FREQUENCIES, same};
use crate::extract::Problem;

/// Names of one component in a `.dat` file, in a `.frd` file and in common use.
const ALIKE: [&[&str]; 28] = [
    &["vx", "d1", "v1", "ux", "u1"],
    &["vy", "d2", "v2", "uy", "u2"],
    &["vz", "d3", "v3", "uz", "u3"],
    &["fx", "f1"],
    &["fy", "f2"],
    &["fz", "f3"],
    &["qx", "f1"],
    &["qy", "f2"],
    &["qz", "f3"],
    &["sxz", "szx"],
    &["exx", "mexx"],
    &["eyy", "meyy"],
    &["ezz", "mezz"],
    &["exy", "mexy"],
    &["eyz", "meyz"],
    &["exz", "ezx", "mezx"],
    &["press", "cpress", "pressure"],
    &["normal", "copen"],
    &["tang1", "cshear1"],
    &["tang2", "cshear2"],
    &["frequency", "hz", "cycles"],
    &["omega", "rad"],
    &["x", "x-component"],
    &["y", "y-component"],
    &["z", "z-component"],
    &["rx", "x-rotation"],
    &["ry", "y-rotation"],
    &["rz", "z-rotation"],
];
/// The phases at which a harmonic quantity is tried, before its peak is refined.
const PHASES: usize = 72;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Component {
    At(usize),
    Magnitude,
    /// The von Mises stress, or the equivalent strain: √(2/3 e:e) of the deviator.
    Equivalent {
        is_strain: bool,
        order: Order,
    },
    /// From the greatest, 0, to the least, 2.
    Principal(usize, Order),
    /// The greatest less the least.
    Tresca(Order),
}

/// The positions of a tensor's shears yz and zx. A `.dat` and a `.frd` file differ in them.
type Order = [usize; 2];

impl Component {
    /// What `wanted` means in the rows of `block`, which have `count` values. The rule calls the block `name`.
    pub fn of(block: &Block, name: &str, wanted: &str, count: usize) -> Result<Self, Problem> {
        // A complex frequency has no eigenvalue before it.
        let skipped = usize::from(block.name == EIGENVALUES && count == 3);
        let names = &block.components[skipped.min(block.components.len())..];
        let names = &names[..names.len().min(count)];
        let find = |wanted: &str| {
            let alike =
                ALIKE.iter().filter(|group| group.contains(&wanted)).flat_map(|group| group.iter());
            std::iter::once(&wanted)
                .chain(alike)
                .find_map(|name| names.iter().position(|known| known == name))
        };
        let is_tensor = count == 6
            && names
                .iter()
                .take(3)
                .all(|name| ["xx", "yy", "zz"].iter().any(|axes| name.ends_with(axes)));
        let order =
            if names.get(4).is_some_and(|name| name.ends_with("yz")) { [4, 5] } else { [5, 4] };
        // One block of a `.frd` file has both the displacements and the stresses of contact.
        let slip = wanted
            .strip_prefix("tang")
            .filter(|_| name.contains("disp"))
            .and_then(|rank| find(&format!("cslip{rank}")));
        let position = wanted
            .parse::<usize>()
            .ok()
            .and_then(|position| position.checked_sub(1))
            .filter(|position| *position < count);
        let component = match (position.or(slip).or(find(wanted)), wanted) {
            (Some(position), _) => Some(Self::At(position)),
            (_, "") if same(FREQUENCIES, name) => find("frequency").map(Self::At),
            (_, "") if same(EIGENVALUES, name) => find("eigenvalue").map(Self::At),
            (_, "") if count == 1 => Some(Self::At(0)),
            (_, "magnitude") if count >= 3 && !is_tensor => Some(Self::Magnitude),
            _ if !is_tensor => None,
            (_, "mises" | "equivalent") => {
                Some(Self::Equivalent { is_strain: block.is_strain(), order })
            }
            (_, "max_principal" | "p1" | "s1" | "e1") => Some(Self::Principal(0, order)),
            (_, "mid_principal" | "p2" | "s2" | "e2") => Some(Self::Principal(1, order)),
            (_, "min_principal" | "p3" | "s3" | "e3") => Some(Self::Principal(2, order)),
            (_, "tresca") => Some(Self::Tresca(order)),
            _ => None,
        };
        component.ok_or_else(|| {
            let derived: &[&str] = match count {
                _ if is_tensor => {
                    &["mises", "max_principal", "mid_principal", "min_principal", "tresca"]
                }
                3.. if block.name != EIGENVALUES => &["magnitude"],
                _ => &[],
            };
            let all = names.iter().map(String::as_str).chain(derived.iter().copied());
            let all: String = all.flat_map(|name| [name, ", "]).collect();
            Problem::Ambiguous(format!("`component` must be {all}or a position from 1 to {count}"))
        })
    }

    /// Its value in a row. NaN if that is too short.
    pub fn value(self, row: &[f64]) -> f64 {
        let at = |position: usize| row.get(position).copied().unwrap_or(f64::NAN);
        let tensor =
            |[yz, zx]: Order| Tensor { normal: [0, 1, 2].map(at), shear: [yz, zx, 3].map(at) };
        match self {
            Self::At(position) => at(position),
            Self::Magnitude => (at(0).powi(2) + at(1).powi(2) + at(2).powi(2)).sqrt(),
            Self::Equivalent { is_strain, order } => {
                tensor(order).mises() * if is_strain { 2.0 / 3.0 } else { 1.0 }
            }
            Self::Principal(rank, order) => tensor(order).principal(rank),
            Self::Tresca(order) => tensor(order).principal(0) - tensor(order).principal(2),
        }
    }

    /// Its extreme over a cycle of a harmonic motion. For a plain component that is its amplitude.
    pub fn amplitude(self, real: &[f64], imaginary: &[f64]) -> f64 {
        if let Self::At(_) = self {
            return (self.value(real).powi(2) + self.value(imaginary).powi(2)).sqrt();
        }
        let sign = if matches!(self, Self::Principal(2, _)) { -1.0 } else { 1.0 };
        let at = |phase: f64| {
            let (sine, cosine) = phase.sin_cos();
            sign * self.value(
                &real.iter().zip(imaginary).map(|(a, b)| a * cosine - b * sine).collect::<Vec<_>>(),
            )
        };
        let step = TAU / PHASES as f64;
        let tried = (0..PHASES).map(|rank| (rank as f64 * step, at(rank as f64 * step)));
        let (phase, best) =
            tried.fold((0.0, at(0.0)), |best, next| if next.1 > best.1 { next } else { best });
        // The top of the parabola through the best phase and its neighbours.
        let (before, after) = (at(phase - step), at(phase + step));
        let refined = at(phase + 0.5 * step * (after - before) / (2.0 * best - before - after));
        sign * if refined > best { refined } else { best }
    }
}

/// A symmetric tensor. Each shear is of the two axes that its normal value is not.
struct Tensor {
    normal: [f64; 3],
    shear: [f64; 3],
}

impl Tensor {
    fn mises(&self) -> f64 {
        let [x, y, z] = self.normal;
        let shears: f64 = self.shear.iter().map(|shear| shear * shear).sum();
        (0.5 * ((x - y).powi(2) + (y - z).powi(2) + (z - x).powi(2)) + 3.0 * shears).sqrt()
    }

    /// By the Lode angle of its deviator.
    fn principal(&self, rank: usize) -> f64 {
        let (mean, size) = (self.normal.iter().sum::<f64>() / 3.0, self.mises() / 3.0);
        if size == 0.0 {
            return mean;
        }
        let ([x, y, z], [yz, zx, xy]) =
            (self.normal.map(|value| (value - mean) / size), self.shear.map(|value| value / size));
        let determinant = x * y * z + 2.0 * yz * zx * xy - x * yz * yz - y * zx * zx - z * xy * xy;
        let angle = (0.5 * determinant).clamp(-1.0, 1.0).acos() / 3.0;
        mean + 2.0 * size * (angle - 2.0 * PI * rank as f64 / 3.0).cos()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn principal_values_keep_the_invariants_in_both_orders() {
        let (xx, yy, zz, xy, yz, zx) = (30.0, -12.0, 7.0, 11.0, -5.0, 19.0);
        let determinant =
            xx * yy * zz + 2.0 * xy * yz * zx - xx * yz * yz - yy * zx * zx - zz * xy * xy;
        for (row, order) in [([xx, yy, zz, xy, yz, zx], [4, 5]), ([xx, yy, zz, xy, zx, yz], [5, 4])]
        {
            let [a, b, c] = [0, 1, 2].map(|rank| Component::Principal(rank, order).value(&row));
            assert!(
                a > b
                    && b > c
                    && (a + b + c - 25.0).abs() < 1e-10
                    && (a * b * c - determinant).abs() < 1e-8
            );
        }
    }

    #[test]
    fn a_harmonic_magnitude_is_the_long_axis_of_its_ellipse() {
        let (sine, cosine) = 0.3f64.sin_cos();
        let found = Component::Magnitude
            .amplitude(&[5.0 * cosine, 2.0 * sine, 0.0], &[-5.0 * sine, 2.0 * cosine, 0.0]);
        assert!((found - 5.0).abs() < 1e-8, "{found}");
        assert!(Component::Magnitude.amplitude(&[f64::NAN; 3], &[0.0; 3]).is_nan());
    }
}
