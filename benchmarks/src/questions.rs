//! Studies that ask more than one pf of a black box, each with an answer that is known otherwise.

use std::f64::consts::{PI, TAU};

use betapoint_common::result::StudyResult;
use betapoint_reliability::random::Seed;

use crate::Error;
use crate::solver::{self, OfArray};

/// The result of the study `text`, with a solver whose outputs `y0` and up are `formulas`.
pub fn solved(text: &str, formulas: &[&str], seed: u64) -> Result<StudyResult, Error> {
    let names: Vec<String> = (0..formulas.len()).map(|rank| format!("y{rank}")).collect();
    let text = format!("[model]\ncommand = ['solver']\noutputs = {names:?}\n{text}");
    solver::analyse(&solver::study(&text, &[format!("analysis.seed={seed}")])?, formulas)
}

/// The objective of [`mathematical`] at its optimum.
pub const MATHEMATICAL: f64 = 6.72891;

/// The design problem of Wei (2006), eq. 6.23.
pub fn mathematical(seed: u64) -> Result<StudyResult, Error> {
    let text = "[variables]
        a = { distribution = 'normal', mean = 'd1', std = 0.3 }
        b = { distribution = 'normal', mean = 'd2', std = 0.3 }
        [limit_states]\ng1 = 'y0'\ng2 = 'y1'\ng3 = 'y2'
        [design]\nminimize = 'd1 + d2'
        variables = { d1 = { start = 5, lower = 0, upper = 10 }, d2 = { start = 5, lower = 0, upper = 10 } }
        constraints = { g1 = { beta = 3 }, g2 = { beta = 3 }, g3 = { beta = 4 } }";
    let formulas = [
        "a^2 * b / 20 - 1",
        "(a + b - 5)^2 / 30 + (a - b - 12)^2 / 120 - 1",
        "80 / (a^2.5 + 8 * b + 5) - 1",
    ];
    solved(text, &formulas, seed)
}

/// The objective of [`cantilever`] at its optimum.
pub const CANTILEVER: f64 = 9.21131;

/// That of eq. 6.24, with both margins and all six inputs inside the solver.
pub fn cantilever(seed: u64) -> Result<StudyResult, Error> {
    let text = "inputs = ['P', 'Q', 'R', 'E', 'w', 'h']\n[variables]
        P = { distribution = 'normal', mean = 1000, std = 100 }
        Q = { distribution = 'normal', mean = 500, std = 100 }
        R = { distribution = 'normal', mean = 40000, std = 2000 }
        E = { distribution = 'normal', mean = 29e6, std = 1.45e6 }
        [limit_states]\nstress = 'y0'\ndeflection = 'y1'
        [design]\nminimize = 'w * h'
        variables = { w = { start = 2, lower = 0.5, upper = 5 }, h = { start = 4, lower = 0.5, upper = 5 } }
        constraints = { stress = { beta = 2.5 }, deflection = { beta = 3.5 } }";
    let formulas = [
        "R - 600 * (P / h + Q / w) / (w * h)",
        "2.5 - 4e6 * sqrt(P^2 / h^4 + Q^2 / w^4) / (E * w * h)",
    ];
    solved(text, &formulas, seed)
}

/// Ishigami's function with a = 7 and b = 0.1, the probability that it exceeds 12, and its indices.
pub fn ishigami(seed: u64) -> Result<StudyResult, Error> {
    let uniform =
        |rank| format!("x{rank} = {{ distribution = 'uniform', lower = -{PI}, upper = {PI} }}\n");
    let text = format!(
        "[variables]\n{}[limit_states]\ng = '12 - y0'\n[analysis]\nsobol = true",
        (1..=3).map(uniform).collect::<String>()
    );
    solved(&text, &["sin(x1) + 7 * sin(x2)^2 + 0.1 * x3^4 * sin(x1)"], seed)
}

/// The greatest error among the indices of [`ishigami`]'s `result`.
pub fn ishigami_error(result: &StudyResult) -> f64 {
    let (first, second, both) =
        (0.5 * (1.0 + 0.02 * PI.powi(4)).powi(2), 49.0 / 8.0, 0.08 * PI.powi(8) / 225.0);
    let truths = [[first, first + both], [second, second], [0.0, both]]
        .map(|pair| pair.map(|part| part / (first + second + both)));
    let errors = result.outputs["y0"].sobol.values().zip(truths);
    errors
        .map(|(found, [first, total])| (found.first - first).abs().max((found.total - total).abs()))
        .fold(0.0, f64::max)
}

/// The nodes round each of the two sections of [`shaft`].
const AROUND: usize = 60;
const STRENGTH: f64 = 250.0;

/// Von Mises' stress round a shaft's root, where two moments bend it, and round its keyed end,
/// where a torque twists it. Each load governs at other nodes.
fn stresses(x: &[f64]) -> Vec<f64> {
    let [diameter, horizontal, torque, vertical] = [x[0], x[1], x[2], x[3]];
    let stress = |node: usize| {
        let (angle, is_root) = (TAU * (node % AROUND) as f64 / AROUND as f64, node < AROUND);
        let bending =
            (vertical * angle.sin() + horizontal * angle.cos()) * if is_root { 1.0 } else { 0.2 };
        let shear = torque * if is_root { 0.3 } else { 0.9 + 0.1 * angle.cos() };
        (bending.powi(2) + 3.0 * shear.powi(2)).sqrt() / diameter.powi(3)
    };
    (0..2 * AROUND).map(stress).collect()
}

/// A map whose nodes fail in unlike ways.
pub fn shaft(seed: u64) -> Result<StudyResult, Error> {
    let text = format!(
        "[variables]
        D = {{ distribution = 'normal', mean = 1, std = 0.02 }}
        H = {{ distribution = 'normal', mean = 20, std = 60 }}
        T = {{ distribution = 'lognormal', mu_ln = 4.1, sigma_ln = 0.25 }}
        V = {{ distribution = 'normal', mean = 140, std = 30 }}
        [model]\ncommand = ['solver']\noutputs = ['s[]']\n[limit_states]\ng = '{STRENGTH} - s'"
    );
    let study = solver::study(&text, &[format!("analysis.seed={seed}")])?;
    Ok(betapoint_analysis::analyse(&study, &OfArray(stresses))?)
}

/// The pf of each node of [`shaft`], by sampling with twice the spread. Each is good to about 3%.
pub fn shaft_by_sampling() -> Vec<f64> {
    const SAMPLES: usize = 300_000;
    let (mut stream, mut sums) = (Seed(7).stream(), vec![0.0; 2 * AROUND]);
    for _ in 0..SAMPLES {
        let u = stream.point(4) * 2.0;
        let weight = 16.0 * (-0.375 * u.norm_squared()).exp() / SAMPLES as f64;
        let x =
            [1.0 + 0.02 * u[0], 20.0 + 60.0 * u[1], (4.1 + 0.25 * u[2]).exp(), 140.0 + 30.0 * u[3]];
        sums.iter_mut()
            .zip(stresses(&x))
            .for_each(|(sum, stress)| *sum += weight * f64::from(stress >= STRENGTH));
    }
    sums
}

/// The relative error of each node in the map of [`shaft`]'s `result`, against the `sampled` pf.
pub fn shaft_errors(result: &StudyResult, sampled: &[f64]) -> Vec<f64> {
    let locations = result.limit_states[0].detail.map.iter().flat_map(|map| &map.locations);
    let mut errors: Vec<f64> = locations
        .map(|node| (node.pf.unwrap_or(0.0) / sampled[node.id as usize] - 1.0).abs())
        .collect();
    errors.sort_by(f64::total_cmp);
    errors
}
