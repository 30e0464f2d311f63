//! From a solver's output to the latent value that a Gaussian process models, and back.

use serde::{Deserialize, Serialize};

use super::printing::Printing;
use crate::batch;

/// What a run says of the latent value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Observation {
    Exactly(f64),
    Above(f64),
    Below(f64),
}

/// The shape of a warp, in numbers that can take any value.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bend {
    /// Towards a logarithm: of the output above 0, and of its mirror image below.
    pub skew: f64,
    /// The logarithm of how strongly both tails are drawn in.
    pub tails: f64,
}

/// w(t), with dw/dt = 1 / √((1 + λt)² + μ²t²): Johnson's SU transform. It runs from a straight line
/// to a shifted logarithm, which straightens a power law, and it reaches every value.
#[derive(Clone, Copy, Debug)]
pub struct Warp {
    lambda: f64,
    mu: f64,
    /// This keeps the geometric mean of the slope at 1, so that likelihoods can be compared.
    gain: f64,
}

impl Warp {
    /// For scaled `outputs`, among which the logarithm's pole never comes to lie.
    pub fn new(Bend { skew, tails }: Bend, outputs: &[f64]) -> Self {
        let towards_pole = outputs.iter().map(|t| -t * skew.signum()).fold(0.05, f64::max);
        let lambda = skew.signum() * -(-skew.abs()).exp_m1() / towards_pole;
        let mu = tails.clamp(-12.0, 3.0).exp();
        let stretch = |t: &f64| 0.5 * ((1.0 + lambda * t).powi(2) + (mu * t).powi(2)).ln();
        let gain = (outputs.iter().map(stretch).sum::<f64>() / outputs.len().max(1) as f64).exp();
        Self { lambda, mu, gain }
    }

    pub fn latent(&self, t: f64) -> f64 {
        let Self { lambda, mu, gain } = *self;
        let rate = lambda.hypot(mu);
        gain * (((rate * rate * t + lambda) / mu).asinh() - (lambda / mu).asinh()) / rate
    }

    fn output(&self, latent: f64) -> f64 {
        let Self { lambda, mu, gain } = *self;
        let rate = (lambda * lambda + mu * mu).sqrt();
        // Further out, the output would overflow in a formula.
        let rise = (rate * latent / gain).clamp(-40.0, 40.0).exp();
        ((rate + lambda) * (rise - 1.0) - (rate - lambda) * (rise.recip() - 1.0))
            / (2.0 * rate * rate)
    }
}

/// The values that an output takes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Range {
    Constant(f64),
    /// Two values, such as pass and fail. The latent value is above 0 for the higher.
    Binary {
        low: f64,
        high: f64,
    },
    /// Any value, but that it may rest on a floor or a ceiling, as a plastic strain does. The
    /// latent value goes on beyond those.
    Continuous {
        centre: f64,
        spread: f64,
        floor: f64,
        ceiling: f64,
        printing: Option<Printing>,
    },
}

impl Range {
    /// As far as `outputs` show it.
    pub fn of(outputs: &[f64]) -> Self {
        let mut sorted = outputs.to_vec();
        sorted.sort_by(f64::total_cmp);
        let ties: Vec<&[f64]> = sorted.chunk_by(f64::eq).collect();
        let (first, between, last) = match ties[..] {
            [] => return Self::Constant(0.0),
            [only] => return Self::Constant(only[0]),
            [low, high] if outputs.len() > 3 => return Self::Binary { low: low[0], high: high[0] },
            [first, ref between @ .., last] => (first, between, last),
        };
        // Few printed digits make ties too, but no more of them at the ends than between.
        let usual = between.iter().map(|tie| tie.len()).max().unwrap_or(1);
        let plateau = |tie: &[f64]| (tie.len() > 2 * usual).then_some(tie[0]);
        let distinct: Vec<f64> = ties.iter().map(|tie| tie[0]).collect();
        let centre = batch::quantile(&distinct, 0.5);
        let distances: Vec<f64> = distinct.iter().map(|output| (output - centre).abs()).collect();
        let spread = batch::quantile(&distances, 0.6);
        Self::Continuous {
            centre,
            spread,
            printing: Printing::of(&distinct, spread),
            floor: plateau(first).unwrap_or(f64::NEG_INFINITY),
            ceiling: plateau(last).unwrap_or(f64::INFINITY),
        }
    }

    /// How coarsely the output is printed, if that matters.
    pub fn printing(&self) -> Option<Printing> {
        match *self {
            Self::Constant(_) | Self::Binary { .. } => None,
            Self::Continuous { printing, .. } => printing,
        }
    }

    /// What `output` says, before any warp.
    pub fn observe(&self, output: f64) -> Observation {
        match *self {
            Self::Constant(value) => Observation::Exactly(output - value),
            Self::Binary { low, high } if output > 0.5 * (low + high) => Observation::Above(0.0),
            Self::Binary { .. } => Observation::Below(0.0),
            Self::Continuous { centre, spread, floor, ceiling, .. } => {
                match (output - centre) / spread {
                    scaled if output == floor => Observation::Below(scaled),
                    scaled if output == ceiling => Observation::Above(scaled),
                    scaled => Observation::Exactly(scaled),
                }
            }
        }
    }

    /// The output at a `latent` value.
    pub fn output(&self, warp: &Warp, latent: f64) -> f64 {
        match *self {
            Self::Constant(value) => value + latent,
            Self::Binary { low, high } => {
                if latent > 0.0 {
                    high
                } else {
                    low
                }
            }
            Self::Continuous { centre, spread, floor, ceiling, .. } => {
                (centre + spread * warp.output(latent)).clamp(floor, ceiling)
            }
        }
    }
}

impl Observation {
    /// The value, or the bound.
    pub fn level(self) -> f64 {
        match self {
            Self::Exactly(level) | Self::Above(level) | Self::Below(level) => level,
        }
    }

    /// 1 above a bound, -1 below one, and `None` for a value.
    pub fn side(self) -> Option<f64> {
        match self {
            Self::Exactly(_) => None,
            Self::Above(_) => Some(1.0),
            Self::Below(_) => Some(-1.0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_warp_inverts_and_becomes_a_logarithm() {
        let outputs = [-0.9, 0.0, 4.0];
        for (skew, tails) in [(0.0, -6.0), (2.0, -3.0), (-5.0, 1.0), (9.0, -8.0)] {
            let warp = Warp::new(Bend { skew, tails }, &outputs);
            for t in [-0.9, -0.1, 0.0, 4.0] {
                assert!((warp.output(warp.latent(t)) - t).abs() < 1e-7, "{skew} {t}");
            }
        }
        // λ = 1, so the warp is log(1 + t).
        let warp = Warp::new(Bend { skew: 10f64.ln(), tails: -9.0 }, &outputs);
        assert!((warp.latent(3.0) / warp.latent(1.0) - 2.0).abs() < 1e-6);
    }

    #[test]
    fn plateaus_are_told_from_few_digits() {
        let floor = |outputs: &[f64]| Range::of(outputs).observe(0.0).side();
        assert_eq!(floor(&[0.0, 0.0, 0.0, 0.4, 1.1, 0.7]), Some(-1.0));
        assert_eq!(floor(&[0.0, 0.0, 0.0, 0.1, 0.1, 0.1, 0.2]), None);
        assert_eq!(Range::of(&[0.0, 2.0, 0.0, 0.0]), Range::Binary { low: 0.0, high: 2.0 });
    }
}
