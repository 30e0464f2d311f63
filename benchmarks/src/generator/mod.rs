//! Seeded problems whose failure probability is known exactly.
//!
//! A mode is a sum of independent terms, so convolution gives its distribution. Modes share one
//! load and nothing else, so a system of them is one integral over that load.

mod lattice;
mod mode;
mod system;

use betapoint_reliability::normal;
use betapoint_reliability::random::Seed;
use mode::{Maker, Mode, Shape};
use system::Joining;

use crate::problems::Problem;

/// What makes a problem hard.
#[derive(Clone, Copy)]
enum Feature {
    Smooth(Shape),
    /// Several modes, in one output or each in its own.
    System {
        joining: Joining,
        in_one_output: bool,
    },
    /// Failure between two close levels of the output.
    Band,
    /// The solver prints only 0 or 1.
    PassFail,
    /// The output is constant up to some demand, as a plastic strain is.
    Plateau,
    /// The solver fails above a load, which counts as collapse.
    Diverging,
    Noise,
    FewDigits,
}

const FEATURES: [(&str, Feature); 14] = [
    ("sum", Feature::Smooth(Shape::Sum)),
    ("power law", Feature::Smooth(Shape::Product)),
    ("like variables", Feature::Smooth(Shape::Like)),
    ("curved", Feature::Smooth(Shape::Curved)),
    ("modes in one output", Feature::System { joining: Joining::Any, in_one_output: true }),
    ("modes as outputs", Feature::System { joining: Joining::Any, in_one_output: false }),
    ("parallel in one output", Feature::System { joining: Joining::All, in_one_output: true }),
    ("parallel as outputs", Feature::System { joining: Joining::All, in_one_output: false }),
    ("thin band", Feature::Band),
    ("pass or fail", Feature::PassFail),
    ("plateau", Feature::Plateau),
    ("diverging", Feature::Diverging),
    ("noise", Feature::Noise),
    ("few digits", Feature::FewDigits),
];

/// Problem number `seed`. Its name is that of its feature, and the features take turns.
pub fn problem(seed: u64) -> Problem {
    let (name, feature) = FEATURES[seed as usize % FEATURES.len()];
    let stream = Seed(seed).branch("problem").stream();
    let mut maker = Maker { stream, variables: Default::default() };
    let count = maker.log_between(2.0, 61.0) as usize;
    // Most are where engineers work, and the rest run from a pf of 0.9 to 1e-9.
    let [low, high] = maker.one_of(&[[2.0, 4.5], [2.0, 4.5], [-1.28, 6.0]]);
    let pf = normal::cdf(-maker.between(low, high));
    let problem = match feature {
        Feature::Smooth(shape) => {
            let (mode, output) = (maker.mode(shape, count), Output::any(&mut maker));
            let level = level_for(|level| mode.above(level), pf);
            single(output.of(&mode.formula, level), mode.above(level))
        }
        Feature::System { joining, in_one_output } => {
            system::of_modes(&mut maker, count, pf, joining, in_one_output)
        }
        Feature::Diverging => system::diverging(&mut maker, count, pf),
        Feature::Band => band(&mut maker, count, pf),
        Feature::PassFail => {
            let (mode, level) = any_mode(&mut maker, count, pf);
            single(format!("if({} > {level:e}, 2, 0)", mode.formula), mode.above(level))
        }
        Feature::Plateau => {
            let ((mode, level), onset) = (any_mode(&mut maker, count, pf), maker.between(0.3, 2.0));
            single(
                format!("max(0, 1 + ({} - ({level:e})) / {onset})", mode.formula),
                mode.above(level),
            )
        }
        Feature::Noise => noisy(&mut maker, count, pf),
        Feature::FewDigits => {
            let ((mode, level), output) =
                (any_mode(&mut maker, count, pf), Output::any(&mut maker));
            // What is printed as 1.00 starts at 0.995.
            let printed = format!("round(100 * {}) / 100", output.of(&mode.formula, level));
            single(printed, mode.above(level + output.excess_at(0.995)))
        }
    };
    Problem { name: name.into(), variables: maker.variables, ..problem }
}

/// How a demand's excess over its level becomes an output, which is 1 at that level.
#[derive(Clone, Copy)]
struct Output {
    steepness: f64,
    is_exponential: bool,
}

impl Output {
    fn any(maker: &mut Maker) -> Self {
        Self {
            steepness: maker.log_between(0.05, 0.4),
            is_exponential: maker.one_of(&[false, true]),
        }
    }

    fn of(self, demand: &str, level: f64) -> String {
        let excess = format!("{} * ({demand} - ({level:e}))", self.steepness);
        if self.is_exponential { format!("exp({excess})") } else { format!("(1 + {excess})") }
    }

    fn excess_at(self, output: f64) -> f64 {
        (if self.is_exponential { output.ln() } else { output - 1.0 }) / self.steepness
    }
}

/// The problem that fails where one `output` reaches 1.
fn single(output: String, pf: f64) -> Problem {
    Problem { g: "1 - y0".into(), outputs: vec![output], pf, ..Problem::default() }
}

/// The level at which a falling `probability` is `pf`.
fn level_for(probability: impl Fn(f64) -> f64, pf: f64) -> f64 {
    let (mut low, mut high) = (-10.0, 50.0);
    for _ in 0..30 {
        let middle = 0.5 * (low + high);
        if probability(middle) > pf { low = middle } else { high = middle }
    }
    low
}

fn any_shape(maker: &mut Maker) -> Shape {
    maker.one_of(&[Shape::Sum, Shape::Sum, Shape::Product, Shape::Like, Shape::Curved])
}

fn any_mode(maker: &mut Maker, count: usize, pf: f64) -> (Mode, f64) {
    let shape = any_shape(maker);
    let mode = maker.mode(shape, count);
    let level = level_for(|level| mode.above(level), pf);
    (mode, level)
}

fn band(maker: &mut Maker, count: usize, pf: f64) -> Problem {
    let ((mode, level), output) = (any_mode(maker, count, pf), Output::any(maker));
    let top = 1.0 + output.steepness * maker.log_between(0.02, 0.3);
    let pf = mode.above(level) - mode.above(level + output.excess_at(top));
    Problem { g: format!("max(1 - y0, y0 - {top})"), ..single(output.of(&mode.formula, level), pf) }
}

/// Uniform noise, which is a hash of the inputs as that of remeshing is.
fn noisy(maker: &mut Maker, count: usize, pf: f64) -> Problem {
    const NODES: u32 = 100;
    let ((mode, level), output) = (any_mode(maker, count, pf), Output::any(maker));
    let (width, hash) =
        (maker.log_between(0.02, 0.4), format!("1e4 * sin(1e4 * {})", mode.formula));
    let demand = format!("{} + {width} * ({hash} - floor({hash}) - 0.5)", mode.formula);
    let noise = (0..NODES).map(|node| width * ((f64::from(node) + 0.5) / f64::from(NODES) - 0.5));
    let pf = noise.map(|noise| mode.above(level - noise)).sum::<f64>() / f64::from(NODES);
    single(output.of(&demand, level), pf)
}
