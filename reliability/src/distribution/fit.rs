//! Distributions fitted to data by maximum likelihood.

use statrs::function::gamma::digamma;

use super::{Distribution, Kind, Marginal};
use crate::roots;

type Parameters = Vec<(&'static str, f64)>;

impl Distribution {
    /// Its likeliest parameters for `data`, which are finite and not all alike. A beta distribution
    /// is on `range`, and one that starts at 0 starts at `shift`. The error says why there are none.
    pub fn fit(self, data: &[f64], shift: f64, range: [f64; 2]) -> Result<Parameters, String> {
        let extremes = |values: &[f64]| {
            [f64::min, f64::max].map(|pick| values.iter().copied().reduce(pick).unwrap_or(0.0))
        };
        let [least, most] = extremes(data);
        let logarithms = |sign: f64| {
            if least <= shift {
                return Err(format!(
                    "a {} variable is above {shift}, but the data have {least}",
                    self.name()
                ));
            }
            Ok(data.iter().map(|x| sign * (x - shift).ln()).collect::<Vec<f64>>())
        };
        let parameters = match self {
            Self::Basic(Kind::Normal) => {
                vec![("mean", mean(data, |x| x)), ("std", deviation(data))]
            }
            Self::Basic(Kind::Lognormal) => {
                let logarithms = logarithms(1.0)?;
                vec![("mu_ln", mean(&logarithms, |x| x)), ("sigma_ln", deviation(&logarithms))]
            }
            Self::Basic(Kind::Uniform) => vec![("lower", least), ("upper", most)],
            Self::LogUniform => logarithms(1.0).map(|_| vec![("lower", least), ("upper", most)])?,
            Self::Basic(Kind::Exponential) => vec![("scale", mean(&logarithms(1.0)?, f64::exp))],
            Self::Basic(Kind::Rayleigh) => {
                vec![("scale", (0.5 * mean(&logarithms(2.0)?, f64::exp)).sqrt())]
            }
            Self::Pareto => vec![
                ("scale", least),
                ("shape", (mean(&logarithms(1.0)?, |x| x) - least.ln()).recip()),
            ],
            Self::Basic(Kind::Gamma) => {
                let average = mean(data, |x| x - shift);
                let skew = average.ln() - mean(&logarithms(1.0)?, |x| x);
                let shape = positive_root(|shape| skew - shape.ln() + digamma(shape));
                vec![("shape", shape), ("scale", average / shape)]
            }
            Self::Basic(Kind::Gumbel) => {
                let [location, scale] = gumbel(data);
                vec![("location", location), ("scale", scale)]
            }
            Self::Basic(Kind::GumbelMin) => {
                let [location, scale] = gumbel(&data.iter().map(|x| -x).collect::<Vec<_>>());
                vec![("location", -location), ("scale", scale)]
            }
            // Their logarithms have Gumbel's distribution.
            Self::Basic(kind @ (Kind::Frechet | Kind::Weibull)) => {
                let sign = if kind == Kind::Frechet { 1.0 } else { -1.0 };
                let [location, scale] = gumbel(&logarithms(sign)?);
                vec![("shape", scale.recip()), ("scale", (sign * location).exp())]
            }
            Self::Basic(Kind::Beta) if least <= range[0] || most >= range[1] => {
                return Err(format!(
                    "the data must lie between `lower` {} and `upper` {}",
                    range[0], range[1]
                ));
            }
            Self::Basic(Kind::Beta) => beta(data, range),
            Self::Basic(Kind::Constant) | Self::Triangular | Self::Student | Self::Gev => {
                return Err(format!(
                    "a {} distribution cannot be fitted, only one with up to two parameters",
                    self.name()
                ));
            }
        };
        Ok(parameters)
    }
}

impl Marginal {
    /// Kolmogorov's distance from `data`: the largest gap between the two distribution functions.
    pub fn distance_from(&self, data: &[f64]) -> f64 {
        let mut shares: Vec<f64> = data.iter().map(|&x| self.tails(x).below).collect();
        shares.sort_by(f64::total_cmp);
        let count = data.len() as f64;
        let gap = |(rank, share): (usize, &f64)| (share - (rank as f64 + 0.5) / count).abs();
        shares.iter().enumerate().map(gap).fold(0.0, f64::max) + 0.5 / count
    }
}

fn mean(data: &[f64], of: impl Fn(f64) -> f64) -> f64 {
    data.iter().map(|&x| of(x)).sum::<f64>() / data.len() as f64
}

fn deviation(data: &[f64]) -> f64 {
    let centre = mean(data, |x| x);
    mean(data, |x| (x - centre).powi(2)).sqrt()
}

/// Of a rising function. NaN if there is none.
fn positive_root(f: impl Fn(f64) -> f64) -> f64 {
    roots::between(|t| f(t.exp()), -12.0, 25.0, 1e-14).map_or(f64::NAN, f64::exp)
}

/// The location and the scale.
fn gumbel(data: &[f64]) -> [f64; 2] {
    let (least, spread) = (data.iter().copied().fold(f64::INFINITY, f64::min), deviation(data));
    let weight = |x: f64, scale: f64| ((least - x) / scale).exp();
    let scale = spread
        * positive_root(|ratio| {
            let scale = ratio * spread;
            scale - mean(data, |x| x - least)
                + mean(data, |x| (x - least) * weight(x, scale)) / mean(data, |x| weight(x, scale))
        });
    [least - scale * mean(data, |x| weight(x, scale)).ln(), scale]
}

fn beta(data: &[f64], [lower, upper]: [f64; 2]) -> Parameters {
    let logarithms =
        [lower, upper].map(|end| mean(data, |x| ((x - end).abs() / (upper - lower)).ln()));
    // For each sum of the two, the likelihood equations give each of them.
    let each =
        |sum: f64| logarithms.map(|own| positive_root(|shape| digamma(shape) - digamma(sum) - own));
    let gap = |t: f64| t.exp() - each(t.exp()).iter().sum::<f64>();
    let [a, b] = roots::between(gap, -4.0, 18.0, 1e-14).map_or([f64::NAN; 2], |t| each(t.exp()));
    vec![("alpha", a), ("beta", b)]
}
