//! The shapes of the distributions, before location and scale.

use std::f64::consts::PI;

use libm::lgamma;

use crate::normal::{self, Tails};
use crate::{roots, special};

pub(super) const EULER_GAMMA: f64 = 0.577_215_664_901_532_9;

/// Exponential and Rayleigh are Weibull with shape 1 and 2; `gumbel_min` is a mirrored Gumbel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Family {
    Normal,
    Lognormal { sigma: f64 },
    Uniform,
    Gamma { shape: f64 },
    Beta { a: f64, b: f64 },
    Gumbel,
    Frechet { shape: f64 },
    Weibull { shape: f64 },
}

impl Family {
    pub fn tails(self, z: f64) -> Tails {
        let positive = z.max(0.0);
        match self {
            Self::Normal => Tails::at(z),
            Self::Lognormal { sigma } => Tails::at(positive.ln() / sigma),
            Self::Uniform => Tails::from_below(z.clamp(0.0, 1.0)),
            Self::Gamma { shape } => special::gamma_tails(shape, z),
            Self::Beta { a, b } => special::beta_tails(a, b, z),
            Self::Gumbel => Tails::from_hazard((-z).exp()).flipped(),
            Self::Frechet { shape } => Tails::from_hazard(positive.powf(-shape)).flipped(),
            Self::Weibull { shape } => Tails::from_hazard(positive.powf(shape)),
        }
    }

    pub fn quantile(self, p: Tails) -> f64 {
        match self {
            Self::Normal | Self::Lognormal { .. } => self.at_standard(p.standard()),
            Self::Uniform => p.below,
            Self::Gamma { shape } => self.invert(p, shape.ln(), f64::exp),
            Self::Beta { a, b } => self.invert(p, (a / b).ln(), |t| 1.0 / (1.0 + (-t).exp())),
            Self::Gumbel => -p.flipped().hazard().ln(),
            Self::Frechet { shape } => (-p.flipped().hazard().ln() / shape).exp(),
            Self::Weibull { shape } => (p.hazard().ln() / shape).exp(),
        }
    }

    /// The quantile at Φ(u).
    pub fn at_standard(self, u: f64) -> f64 {
        match self {
            Self::Normal => u,
            Self::Lognormal { sigma } => (sigma * u).exp(),
            Self::Uniform
            | Self::Gamma { .. }
            | Self::Beta { .. }
            | Self::Gumbel
            | Self::Frechet { .. }
            | Self::Weibull { .. } => self.quantile(Tails::at(u)),
        }
    }

    /// Solves for the logarithm of the smaller tail, in a variable `t` that `support` maps from
    /// the whole line; the relation is then close to linear.
    fn invert(self, p: Tails, start: f64, support: fn(f64) -> f64) -> f64 {
        let gap = |t| {
            let here = self.tails(support(t));
            if p.below <= p.above {
                (here.below / p.below).ln()
            } else {
                (p.above / here.above).ln()
            }
        };
        if p.below <= 0.0 || p.above <= 0.0 {
            return support(p.standard());
        }
        roots::of_increasing(gap, start, 0.5).map_or(f64::NAN, support)
    }

    pub fn density(self, z: f64) -> f64 {
        match self {
            Self::Normal => normal::pdf(z),
            Self::Gumbel => (-z - (-z).exp()).exp(),
            Self::Uniform => f64::from((0.0..=1.0).contains(&z)),
            _ if z <= 0.0 => 0.0,
            Self::Beta { .. } if z >= 1.0 => 0.0,
            Self::Lognormal { sigma } => normal::pdf(z.ln() / sigma) / (sigma * z),
            Self::Gamma { shape } => ((shape - 1.0) * z.ln() - z - lgamma(shape)).exp(),
            Self::Beta { a, b } => {
                ((a - 1.0) * z.ln() + (b - 1.0) * (-z).ln_1p() - special::ln_beta(a, b)).exp()
            }
            Self::Frechet { shape } => shape / z * z.powf(-shape) * (-z.powf(-shape)).exp(),
            Self::Weibull { shape } => shape / z * z.powf(shape) * (-z.powf(shape)).exp(),
        }
    }

    /// Mean and standard deviation; infinite where they do not exist.
    pub fn moments(self) -> (f64, f64) {
        // Of E^power, for an exponential E.
        let of_power = |power: f64| {
            let mean = if power > -1.0 { lgamma(1.0 + power).exp() } else { f64::INFINITY };
            let spread = lgamma(1.0 + 2.0 * power) - 2.0 * lgamma(1.0 + power);
            (mean, if power > -0.5 { mean * spread.exp_m1().sqrt() } else { f64::INFINITY })
        };
        match self {
            Self::Normal => (0.0, 1.0),
            Self::Lognormal { sigma } => {
                let mean = (0.5 * sigma * sigma).exp();
                (mean, mean * (sigma * sigma).exp_m1().sqrt())
            }
            Self::Uniform => (0.5, 12f64.sqrt().recip()),
            Self::Gamma { shape } => (shape, shape.sqrt()),
            Self::Beta { a, b } => (a / (a + b), (a * b / (a + b + 1.0)).sqrt() / (a + b)),
            Self::Gumbel => (EULER_GAMMA, PI / 6f64.sqrt()),
            Self::Frechet { shape } => of_power(-1.0 / shape),
            Self::Weibull { shape } => of_power(1.0 / shape),
        }
    }
}
