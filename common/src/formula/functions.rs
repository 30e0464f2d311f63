//! The operators and functions of formulas.
//!
//! NaN passes through all of them, comparisons and `min` included: an undefined value must
//! never turn into a number.

pub use betapoint_reliability::elementwise::Binary;
use betapoint_reliability::normal;

use super::data::{self, WithData};
use super::fatigue;

/// A function of one value.
pub type Unary = fn(f64) -> f64;

/// What a function name stands for.
#[derive(Clone, Copy, Debug)]
pub enum Function {
    Unary(Unary),
    /// A fixed number of arguments.
    Of(usize, fn(&[f64]) -> f64),
    /// An operator folded over one or more arguments.
    Fold(Binary),
    /// One or more pairs of arguments.
    OfPairs(fn(&[f64]) -> f64),
    WithData(WithData),
}

/// Every function, by name.
pub const FUNCTIONS: &[(&str, Function)] = &[
    ("abs", Function::Unary(f64::abs)),
    ("sqrt", Function::Unary(f64::sqrt)),
    ("cbrt", Function::Unary(f64::cbrt)),
    ("exp", Function::Unary(f64::exp)),
    ("log", Function::Unary(f64::ln)),
    ("ln", Function::Unary(f64::ln)),
    ("log10", Function::Unary(f64::log10)),
    ("log2", Function::Unary(f64::log2)),
    ("sin", Function::Unary(f64::sin)),
    ("cos", Function::Unary(f64::cos)),
    ("tan", Function::Unary(f64::tan)),
    ("asin", Function::Unary(f64::asin)),
    ("acos", Function::Unary(f64::acos)),
    ("atan", Function::Unary(f64::atan)),
    ("sinh", Function::Unary(f64::sinh)),
    ("cosh", Function::Unary(f64::cosh)),
    ("tanh", Function::Unary(f64::tanh)),
    ("floor", Function::Unary(f64::floor)),
    ("ceil", Function::Unary(f64::ceil)),
    ("round", Function::Unary(f64::round)),
    ("sign", Function::Unary(|x| if x == 0.0 { 0.0 } else { x.signum() })),
    ("radians", Function::Unary(f64::to_radians)),
    ("degrees", Function::Unary(f64::to_degrees)),
    ("erf", Function::Unary(libm::erf)),
    ("erfc", Function::Unary(libm::erfc)),
    ("gamma", Function::Unary(libm::tgamma)),
    ("normal_cdf", Function::Unary(normal::cdf)),
    ("normal_quantile", Function::Unary(normal::quantile)),
    ("atan2", Function::Of(2, |x| x[0].atan2(x[1]))),
    ("hypot", Function::Of(2, |x| x[0].hypot(x[1]))),
    ("pow", Function::Of(2, |x| Binary::Power.of(x[0], x[1]))),
    (
        "if",
        Function::Of(3, |x| if x[0].is_nan() { x[0] } else { x[if x[0] == 0.0 { 2 } else { 1 }] }),
    ),
    ("min", Function::Fold(Binary::Min)),
    ("max", Function::Fold(Binary::Max)),
    ("ramberg_osgood", Function::Of(4, fatigue::ramberg_osgood)),
    ("neuber", Function::Of(4, fatigue::neuber)),
    ("strain_life", Function::Of(7, fatigue::strain_life)),
    ("peterson", Function::Of(3, fatigue::peterson)),
    ("goodman", Function::Of(3, fatigue::goodman)),
    ("sn_life", Function::Of(5, fatigue::sn_life)),
    ("miner", Function::OfPairs(fatigue::miner)),
    ("damage", Function::WithData(WithData::History(6, data::damage))),
    ("equivalent_range", Function::WithData(WithData::History(2, data::equivalent_range))),
    ("cycles", Function::WithData(WithData::History(1, |spectrum, _| spectrum.cycles()))),
    ("interp", Function::WithData(WithData::Interpolate)),
    ("paris_cycles", Function::WithData(WithData::Paris(|crack, depth| crack.cycles_to(depth)))),
    ("paris_depth", Function::WithData(WithData::Paris(|crack, cycles| crack.depth_after(cycles)))),
];
