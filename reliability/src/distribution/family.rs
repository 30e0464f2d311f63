//! The shapes of the distributions, before location and scale.

use std::f64::consts::PI;
use std::sync::Arc;

use libm::lgamma;

use super::listed::Listed;
use crate::normal::{self, Tails};
use crate::{roots, special};

pub(super) const EULER_GAMMA: f64 = 0.577_215_664_901_532_9;

/// Exponential and Rayleigh are Weibull with shape 1 and 2; `gumbel_min` is a mirrored Gumbel.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Family {
    Normal,
    Lognormal {
        sigma: f64,
    },
    Uniform,
    Gamma {
        shape: f64,
    },
    Beta {
        a: f64,
        b: f64,
    },
    Gumbel,
    Frechet {
        shape: f64,
    },
    Weibull {
        shape: f64,
    },
    /// From 0 to 1.
    Triangular {
        mode: f64,
    },
    Student {
        dof: f64,
    },
    /// A positive shape is a heavy upper tail. It is not 0.
    Gev {
        shape: f64,
    },
    /// From 1 on.
    Pareto {
        shape: f64,
    },
    /// From 1 to e^span.
    LogUniform {
        span: f64,
    },
    Listed(Arc<Listed>),
}

/// -ln F of the generalised extreme value distribution.
fn gev_exponent(shape: f64, z: f64) -> f64 {
    (-(shape * z).max(-1.0).ln_1p() / shape).exp()
}

impl Family {
    /// The least and the greatest value.
    pub fn support(&self) -> [f64; 2] {
        match *self {
            Self::Normal | Self::Gumbel | Self::Student { .. } => {
                [f64::NEG_INFINITY, f64::INFINITY]
            }
            Self::Uniform | Self::Beta { .. } | Self::Triangular { .. } => [0.0, 1.0],
            Self::Lognormal { .. }
            | Self::Gamma { .. }
            | Self::Frechet { .. }
            | Self::Weibull { .. } => [0.0, f64::INFINITY],
            Self::Gev { shape } if shape > 0.0 => [-1.0 / shape, f64::INFINITY],
            Self::Gev { shape } => [f64::NEG_INFINITY, -1.0 / shape],
            Self::Pareto { .. } => [1.0, f64::INFINITY],
            Self::LogUniform { span } => [1.0, span.exp()],
            Self::Listed(ref listed) => [f64::NEG_INFINITY, f64::INFINITY].map(|u| listed.at(u)),
        }
    }

    pub fn tails(&self, z: f64) -> Tails {
        let positive = z.max(0.0);
        match *self {
            Self::Normal => Tails::at(z),
            Self::Lognormal { sigma } => Tails::at(positive.ln() / sigma),
            Self::Uniform => Tails::from_below(z.clamp(0.0, 1.0)),
            Self::Gamma { shape } => special::gamma_tails(shape, z),
            Self::Beta { a, b } => special::beta_tails(a, b, z),
            Self::Gumbel => Tails::from_hazard((-z).exp()).flipped(),
            Self::Frechet { shape } => Tails::from_hazard(positive.powf(-shape)).flipped(),
            Self::Weibull { shape } => Tails::from_hazard(positive.powf(shape)),
            Self::Triangular { .. } if z <= 0.0 || z >= 1.0 => {
                Tails::from_below(f64::from(z > 0.0))
            }
            Self::Triangular { mode } if z < mode => {
                Tails { below: z * z / mode, above: ((mode - z) + z * (1.0 - z)) / mode }
            }
            Self::Triangular { mode } => Tails {
                below: ((z - mode) + z * (1.0 - z)) / (1.0 - mode),
                above: (1.0 - z).powi(2) / (1.0 - mode),
            },
            Self::Student { dof } => {
                let outside = if z * z < 1.0 {
                    special::beta_tails(0.5, 0.5 * dof, z * z / (dof + z * z)).above
                } else {
                    special::beta_tails(0.5 * dof, 0.5, dof / (dof + z * z)).below
                };
                let small = Tails::from_below(0.5 * outside);
                if z > 0.0 { small.flipped() } else { small }
            }
            Self::Gev { shape } => Tails::from_hazard(gev_exponent(shape, z)).flipped(),
            Self::Pareto { shape } => Tails::from_hazard(shape * z.max(1.0).ln()),
            Self::LogUniform { span } => Tails::from_below((z.max(1.0).ln() / span).min(1.0)),
            Self::Listed(ref listed) => listed.tails(z),
        }
    }

    pub fn quantile(&self, p: Tails) -> f64 {
        match *self {
            Self::Normal | Self::Lognormal { .. } | Self::Listed(_) => {
                self.at_standard(p.standard())
            }
            Self::Uniform => p.below,
            Self::Gamma { shape } => self.invert(p, shape.ln(), f64::exp),
            Self::Beta { a, b } => self.invert(p, (a / b).ln(), |t| 1.0 / (1.0 + (-t).exp())),
            Self::Gumbel => -p.flipped().hazard().ln(),
            Self::Frechet { shape } => (-p.flipped().hazard().ln() / shape).exp(),
            Self::Weibull { shape } => (p.hazard().ln() / shape).exp(),
            Self::Triangular { mode } if p.below < mode => (p.below * mode).sqrt(),
            Self::Triangular { mode } => 1.0 - (p.above * (1.0 - mode)).sqrt(),
            Self::Student { .. } => self.invert(p, 0.0, f64::sinh),
            Self::Gev { shape } => (-shape * p.flipped().hazard().ln()).exp_m1() / shape,
            Self::Pareto { shape } => (p.hazard() / shape).exp(),
            Self::LogUniform { span } => (span * p.below).exp(),
        }
    }

    /// The quantile at Φ(u).
    pub fn at_standard(&self, u: f64) -> f64 {
        match *self {
            Self::Normal => u,
            Self::Lognormal { sigma } => (sigma * u).exp(),
            Self::Uniform
            | Self::Gamma { .. }
            | Self::Beta { .. }
            | Self::Gumbel
            | Self::Frechet { .. }
            | Self::Weibull { .. }
            | Self::Triangular { .. }
            | Self::Student { .. }
            | Self::Gev { .. }
            | Self::Pareto { .. }
            | Self::LogUniform { .. } => self.quantile(Tails::at(u)),
            Self::Listed(ref listed) => listed.at(u),
        }
    }

    /// Solves for the logarithm of the smaller tail, in a variable `t` that `support` maps from
    /// the whole line; the relation is then close to linear.
    fn invert(&self, p: Tails, start: f64, support: fn(f64) -> f64) -> f64 {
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

    pub fn density(&self, z: f64) -> f64 {
        match *self {
            Self::Normal => normal::pdf(z),
            Self::Gumbel => (-z - (-z).exp()).exp(),
            Self::Uniform => f64::from((0.0..=1.0).contains(&z)),
            Self::Student { dof } => {
                (-0.5 * (dof + 1.0) * (z * z / dof).ln_1p() - special::ln_beta(0.5, 0.5 * dof))
                    .exp()
                    / dof.sqrt()
            }
            Self::Listed(ref listed) => listed.density(z),
            _ if z < self.support()[0] || z > self.support()[1] => 0.0,
            Self::Gev { shape } => {
                let exponent = gev_exponent(shape, z);
                exponent.powf(1.0 + shape) * (-exponent).exp()
            }
            Self::Triangular { mode } if z < mode || mode == 1.0 => 2.0 * z / mode,
            Self::Triangular { mode } => 2.0 * (1.0 - z) / (1.0 - mode),
            Self::Pareto { shape } => shape * z.powf(-shape - 1.0),
            Self::LogUniform { span } => (span * z).recip(),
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
    pub fn moments(&self) -> (f64, f64) {
        // Of E^power, for an exponential E.
        let of_power = |power: f64| {
            let mean = if power > -1.0 { lgamma(1.0 + power).exp() } else { f64::INFINITY };
            let spread = lgamma(1.0 + 2.0 * power) - 2.0 * lgamma(1.0 + power);
            (mean, if power > -0.5 { mean * spread.exp_m1().sqrt() } else { f64::INFINITY })
        };
        match *self {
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
            Self::Triangular { mode } => {
                ((1.0 + mode) / 3.0, ((1.0 - mode + mode * mode) / 18.0).sqrt())
            }
            Self::Student { dof } => {
                (if dof > 1.0 { 0.0 } else { f64::INFINITY }, (dof / (dof - 2.0).max(0.0)).sqrt())
            }
            // The differences of log-gamma have no digits left there.
            Self::Gev { shape } if shape.abs() < 1e-5 => Self::Gumbel.moments(),
            Self::Gev { shape } => {
                let (mean, std) = of_power(-shape);
                ((mean - 1.0) / shape, std / shape.abs())
            }
            Self::Pareto { shape } => {
                let mean = shape / (shape - 1.0).max(0.0);
                (mean, mean / (shape * (shape - 2.0).max(0.0)).sqrt())
            }
            Self::LogUniform { span } => {
                let mean = span.exp_m1() / span;
                (mean, mean * (0.5 * span / (0.5 * span).tanh() - 1.0).sqrt())
            }
            Self::Listed(ref listed) => listed.moments(),
        }
    }
}
