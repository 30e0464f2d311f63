//! An axis of a plot: its range, and round numbers along it.

use super::extent;
use crate::page::figures::{power_of_ten, short};

#[derive(Clone, Copy, PartialEq)]
pub enum Spacing {
    Linear,
    /// Linear, with ticks only at whole numbers.
    Counted,
    Logarithmic,
}

impl Spacing {
    /// The coordinate in which `value` is drawn. It is not finite for one that cannot be.
    pub fn of(self, value: f64) -> f64 {
        match self {
            Self::Linear | Self::Counted => value,
            Self::Logarithmic => value.log10(),
        }
    }
}

pub struct Axis {
    spacing: Spacing,
    /// As coordinates.
    ends: [f64; 2],
}

pub struct Tick {
    pub value: f64,
    pub label: String,
}

impl Axis {
    /// One that holds all the `values`, with some room. Nothing is drawn below a floor of 0.
    pub fn around(spacing: Spacing, values: impl Iterator<Item = f64>) -> Option<Self> {
        let [low, high] = extent(values.map(|value| spacing.of(value)))?;
        let room = match 0.05 * (high - low) {
            room if room > 1e-7 * low.abs().max(high.abs()).max(1e-280) => room,
            _ if low.abs() < 1e-280 || spacing != Spacing::Linear => 0.5,
            _ => 0.05 * low.abs(),
        };
        let has_floor = low == 0.0 && high > 0.0 && spacing == Spacing::Linear;
        Some(Self { spacing, ends: [if has_floor { 0.0 } else { low - room }, high + room] })
    }

    /// How far along it `value` is, from 0 to 1.
    pub fn share(&self, value: f64) -> f64 {
        (self.spacing.of(value) - self.ends[0]) / (self.ends[1] - self.ends[0])
    }

    /// About `count` of them.
    pub fn ticks(&self, count: f64) -> Vec<Tick> {
        let ([low, high], plain) = (self.ends, |value: f64| Tick { value, label: short(value) });
        let ticks: Vec<Tick> = match (self.spacing, high - low) {
            (Spacing::Linear, _) => round_numbers(self.ends, count).map(plain).collect(),
            (Spacing::Counted, span) => {
                round_numbers(self.ends, count.min(span)).map(plain).collect()
            }
            (Spacing::Logarithmic, ..0.7) => {
                round_numbers(self.ends.map(|end| 10f64.powf(end)), count).map(plain).collect()
            }
            (Spacing::Logarithmic, span @ ..2.2) => {
                let factors: &[f64] =
                    if span < 1.2 { &[1.0, 2.0, 3.0, 5.0, 7.0] } else { &[1.0, 2.0, 5.0] };
                let powers = (0..4).map(|decade| 10f64.powf(low.floor() + f64::from(decade)));
                powers
                    .flat_map(|power| factors.iter().map(move |factor| plain(factor * power)))
                    .collect()
            }
            (Spacing::Logarithmic, span) => round_numbers(self.ends, span.min(count + 1.0))
                .map(|power| {
                    let value = 10f64.powf(power);
                    let is_plain = low > -3.0 && high < 4.0;
                    Tick {
                        value,
                        label: if is_plain { short(value) } else { power_of_ten(power as i32) },
                    }
                })
                .collect(),
        };
        ticks.into_iter().filter(|tick| (0.0..=1.0).contains(&self.share(tick.value))).collect()
    }
}

fn round_numbers([low, high]: [f64; 2], count: f64) -> impl Iterator<Item = f64> {
    let rough = (high - low) / count;
    let decade = 10f64.powf(rough.log10().floor());
    let step =
        decade * [1.0, 2.0, 5.0].into_iter().find(|m| 1.45 * m * decade >= rough).unwrap_or(10.0);
    // Adding zero turns -0 into 0.
    (0..20)
        .map(move |rank| ((low / step).ceil() + f64::from(rank)) * step + 0.0)
        .filter(move |tick| *tick <= high)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(spacing: Spacing, ends: [f64; 2]) -> Vec<String> {
        let ticks = Axis::around(spacing, ends.into_iter()).unwrap().ticks(5.0);
        ticks.into_iter().map(|tick| tick.label).collect()
    }

    #[test]
    fn ticks_are_round_numbers_of_their_axis() {
        assert_eq!(labels(Spacing::Linear, [0.0, 1.0]), ["0", "0.2", "0.4", "0.6", "0.8", "1"]);
        assert_eq!(labels(Spacing::Counted, [1.0, 3.0]), ["1", "2", "3"]);
        assert_eq!(labels(Spacing::Counted, [1.0, 1.0]), ["1"]);
        assert_eq!(labels(Spacing::Logarithmic, [0.1, 5.0]), ["0.1", "0.2", "0.5", "1", "2", "5"]);
        assert_eq!(labels(Spacing::Logarithmic, [1e-6, 1e-3]), ["10⁻⁶", "10⁻⁵", "10⁻⁴", "10⁻³"]);
    }
}
