//! The operators of formulas, over columns of values. NaN passes through all of them.
//!
//! Sampling spends its time in these loops, so they are in the crate that is compiled for speed.

/// An operator on two values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
    Min,
    Max,
}

impl Binary {
    /// Its value.
    #[inline(always)]
    pub fn of(self, a: f64, b: f64) -> f64 {
        let defined = |value: f64| if a.is_nan() || b.is_nan() { f64::NAN } else { value };
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => defined(a.powf(b)),
            Self::Less => defined((a < b).into()),
            Self::LessOrEqual => defined((a <= b).into()),
            Self::Greater => defined((a > b).into()),
            Self::GreaterOrEqual => defined((a >= b).into()),
            Self::Equal => defined((a == b).into()),
            Self::NotEqual => defined((a != b).into()),
            Self::Min => defined(a.min(b)),
            Self::Max => defined(a.max(b)),
        }
    }

    /// Replaces each of `left` by its value with `right`.
    pub fn with_constant(self, left: &mut [f64], right: f64) {
        if self == Self::Power { raise(left, right) } else { combine(self, left, |_| right) }
    }

    /// The same with the value in that row of `right`, which is no shorter.
    pub fn with_column(self, left: &mut [f64], right: &[f64]) {
        let right = &right[..left.len()];
        combine(self, left, |row| right[row]);
    }
}

fn combine(operator: Binary, left: &mut [f64], right: impl Fn(usize) -> f64) {
    #[inline(always)]
    fn each(operator: Binary, left: &mut [f64], right: impl Fn(usize) -> f64) {
        left.iter_mut().enumerate().for_each(|(row, x)| *x = operator.of(*x, right(row)));
    }
    // A loop of its own for each arithmetic operator lets the compiler vectorise it.
    match operator {
        Binary::Add => each(Binary::Add, left, right),
        Binary::Subtract => each(Binary::Subtract, left, right),
        Binary::Multiply => each(Binary::Multiply, left, right),
        Binary::Divide => each(Binary::Divide, left, right),
        other => each(other, left, right),
    }
}

fn raise(values: &mut [f64], exponent: f64) {
    match exponent {
        2.0 => values.iter_mut().for_each(|x| *x *= *x),
        3.0 => values.iter_mut().for_each(|x| *x = x.powi(3)),
        4.0 => values.iter_mut().for_each(|x| *x = x.powi(4)),
        _ => combine(Binary::Power, values, |_| exponent),
    }
}
