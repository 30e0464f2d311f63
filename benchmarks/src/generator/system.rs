//! Problems with several ways to fail, which share a load.

use betapoint_reliability::distribution::Kind;
use betapoint_reliability::normal;

use super::lattice::nodes;
use super::mode::{Maker, Mode};
use super::{Output, any_shape, level_for, single};
use crate::problems::Problem;

/// The spacing of the integral over the load, in its standard normal.
const STEP: f64 = 0.01;

/// Which of the modes must fail.
#[derive(Clone, Copy)]
pub enum Joining {
    Any,
    All,
}

/// The load, scaled to a mean of 0 and a standard deviation of 1.
struct Load {
    formula: String,
    /// Its values, in rising order, with their probabilities.
    values: Vec<(f64, f64)>,
}

impl Load {
    fn new(maker: &mut Maker) -> Self {
        let kind = maker.one_of(&[Kind::Gumbel, Kind::Lognormal, Kind::Normal]);
        let load = maker.variable(kind, 100.0, 0.2);
        let value = |(z, weight)| ((load.marginal.to_physical(z) - load.mean) / load.std, weight);
        Self {
            formula: format!("(({} - {}) / {})", load.name, load.mean, load.std),
            values: nodes(STEP).map(value).collect(),
        }
    }

    fn expect(&self, given: impl Fn(f64) -> f64) -> f64 {
        self.values.iter().map(|&(load, weight)| weight * given(load)).sum()
    }
}

/// A mode that takes some of the load.
struct Loaded {
    mode: Mode,
    share: f64,
}

impl Loaded {
    fn new(maker: &mut Maker, count: usize, most_share: f64) -> Self {
        let shape = any_shape(maker);
        Self { mode: maker.mode(shape, count), share: maker.between(0.0, most_share) }
    }

    fn above(&self, level: f64, load: f64) -> f64 {
        self.mode.above(level - self.share * load)
    }

    fn formula(&self, load: &Load) -> String {
        format!("{} + {} * {}", self.mode.formula, self.share, load.formula)
    }
}

/// Two to four modes. Their outputs differ in steepness, so one can hide another at the medians.
pub fn of_modes(
    maker: &mut Maker,
    count: usize,
    pf: f64,
    joining: Joining,
    in_one_output: bool,
) -> Problem {
    let (load, number) = (Load::new(maker), maker.one_of(&[2, 2, 3, 4]).min(count.max(3) - 1));
    let each = ((count - 1) / number).max(1);
    let modes: Vec<Loaded> = (0..number).map(|_| Loaded::new(maker, each, 1.0)).collect();
    let alone = match joining {
        Joining::Any => pf / number as f64,
        Joining::All => pf.powf(1.0 / number as f64),
    };
    let mut first_level = |mode: &Loaded| {
        let wanted = (alone * maker.log_between(0.2, 2.0)).min(0.95);
        level_for(|level| load.expect(|load| mode.above(level, load)), wanted)
    };
    let levels: Vec<f64> = modes.iter().map(&mut first_level).collect();
    let together = |shift: f64| {
        load.expect(|load| {
            let each =
                modes.iter().zip(&levels).map(|(mode, level)| mode.above(level + shift, load));
            match joining {
                Joining::Any => each.fold(0.0, |any, one| any + one - any * one),
                Joining::All => each.product(),
            }
        })
    };
    let shift = level_for(together, pf);
    let output =
        |(mode, level): (&Loaded, &f64)| Output::any(maker).of(&mode.formula(&load), level + shift);
    let outputs: Vec<String> = modes.iter().zip(&levels).map(output).collect();
    let worst = match joining {
        Joining::Any => "max",
        Joining::All => "min",
    };
    if in_one_output {
        return single(format!("{worst}({})", outputs.join(", ")), together(shift));
    }
    let names: Vec<String> = (0..number).map(|rank| format!("y{rank}")).collect();
    let g = format!("1 - {worst}({})", names.join(", "));
    Problem { g, outputs, pf: together(shift), ..Problem::default() }
}

/// One mode, whose solver diverges above a load that holds a part of pf.
pub fn diverging(maker: &mut Maker, count: usize, pf: f64) -> Problem {
    let (load, mode) = (Load::new(maker), Loaded::new(maker, count - 1, 1.5));
    // Midway between two nodes, and above the median so that the first run succeeds.
    let z = -normal::quantile((pf * maker.between(0.1, 0.7)).min(0.3));
    let last = load.values.len() / 2 + (z / STEP) as usize;
    let limit = 0.5 * (load.values[last].0 + load.values[last + 1].0);
    let total =
        |level| load.expect(|load| if load > limit { 1.0 } else { mode.above(level, load) });
    let level = level_for(total, pf);
    let output = Output::any(maker).of(&mode.formula(&load), level);
    let output = format!("if({} > {limit:e}, sqrt(-1), {output})", load.formula);
    Problem { collapses: true, ..single(output, total(level)) }
}
