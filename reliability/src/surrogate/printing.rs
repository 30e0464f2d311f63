//! The digits that a solver prints. With few of them, the limit state changes sides half a digit
//! before the output itself reaches its limit, and that can be a tenth of pf.

/// A step below this share of the outputs' spread moves no probability by 1%.
const SLIGHT: f64 = 0.003;
/// Fewer distinct outputs could lie on a lattice by chance.
const FEWEST: usize = 5;
const MOST_DIGITS: i32 = 5;

/// The values that an output can take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Printing {
    /// Whole steps from an origin, as with a fixed number of decimals.
    Lattice {
        origin: f64,
        step: f64,
    },
    Digits(i32),
}

impl Printing {
    /// That of `outputs`, which are distinct and in rising order, unless it is too fine to matter.
    pub fn of(outputs: &[f64], spread: f64) -> Option<Self> {
        if outputs.len() < FEWEST {
            return None;
        }
        let fits = |printing: &Self| {
            outputs.iter().all(|&output| {
                (printing.round(output) - output).abs() <= 1e-6 * printing.step(output)
            })
        };
        let least = SLIGHT * spread;
        let step =
            outputs.windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, |a, b| divisor(a, b, least));
        let lattice = Some(Self::Lattice { origin: outputs[0], step })
            .filter(|lattice| step >= least && fits(lattice));
        let digits = (1..=MOST_DIGITS).map(Self::Digits).find(fits);
        // Both can fit, and the one with the longer steps then says more.
        let coarseness =
            |printing: &Self| outputs.iter().map(|&output| printing.step(output).ln()).sum::<f64>();
        let both = digits
            .into_iter()
            .chain(lattice)
            .filter(|printing| outputs.iter().any(|&output| printing.step(output) >= least));
        both.max_by(|a, b| coarseness(a).total_cmp(&coarseness(b)))
    }

    /// The distance between the printed values around `output`.
    pub fn step(self, output: f64) -> f64 {
        match self {
            Self::Lattice { step, .. } => step,
            Self::Digits(digits) => {
                10f64.powi(output.abs().max(1e-290).log10().floor() as i32 + 1 - digits)
            }
        }
    }

    /// `output` as it would be printed, to the last bit, since a limit may be just that value.
    pub fn round(self, output: f64) -> f64 {
        let rounded = match self {
            Self::Lattice { origin, step } => origin + ((output - origin) / step).round() * step,
            Self::Digits(_) => (output / self.step(output)).round() * self.step(output),
        };
        // Dividing a whole number by a power of ten gives what reading the decimal does.
        let decimals = 3 - self.step(output).log10().floor() as i32;
        let power = 10f64.powi(decimals.abs());
        if decimals > 0 {
            (rounded * power).round() / power
        } else {
            (rounded / power).round() * power
        }
    }
}

/// The greatest common divisor, by Euclid's algorithm, where remainders far below `least` are 0.
fn divisor(mut a: f64, mut b: f64, least: f64) -> f64 {
    while b > 1e-3 * least {
        (a, b) = (b, (a - b * (a / b).round()).abs());
    }
    a
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_and_digits_are_told_from_a_full_print() {
        let decimals = Printing::of(&[0.41, 0.77, 0.93, 1.02, 1.19, 1.6], 0.3).unwrap();
        assert_eq!([0.996, 0.9949, 0.571].map(|output| decimals.round(output)), [1.0, 0.99, 0.57]);
        let digits = Printing::of(&[87.3, 95.1, 99.6, 104.0, 131.0, 152.0], 20.0).unwrap();
        assert_eq!([119.6, 88.84].map(|output| digits.round(output)), [120.0, 88.8]);
        assert_eq!(Printing::of(&[0.412_345, 0.771_234, 0.930_917, 1.020_41, 1.193_77], 0.3), None);
    }
}
