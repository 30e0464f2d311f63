//! The example `seismic-building` over many seeds, with its solver in this process.

use betapoint_analysis as analysis;
use betapoint_common::result::StudyResult;
use betapoint_common::study::Study;
use nalgebra::{DMatrix, DVector};

use crate::Error;
use crate::solver::InProcess;

/// By a million crude samples, with a coefficient of variation of 0.2%.
pub const PF: f64 = 0.1744;

/// The example's result with `seed`.
pub fn analyse(seed: u64) -> Result<StudyResult, Error> {
    let study =
        Study::load(&crate::example("seismic-building"), &[format!("analysis.seed={seed}")])?;
    let names = &study.solver.as_ref().ok_or("the example has no model")?.model.inputs;
    let solve = |x: &[f64]| {
        vec![base_shear(|name, rank| {
            names.binary_search(&format!("{name}{rank}")).map_or(f64::NAN, |at| x[at])
        })]
    };
    Ok(analysis::analyse(&study, &InProcess(solve))?)
}

/// The same equations as the example's script, by another eigensolver.
fn base_shear(input: impl Fn(&str, usize) -> f64) -> f64 {
    let roots = DVector::from_fn(11, |floor, _| input("W", (floor + 1) % 11).sqrt());
    let drifts = DMatrix::from_fn(11, 11, |storey, floor| {
        (f64::from(floor == storey) - f64::from(floor + 1 == storey))
            * (386.09 * input("K", (storey + 1) % 11)).sqrt()
            / roots[floor]
    });
    let eigen = drifts.tr_mul(&drifts).symmetric_eigen();
    let mut modes: Vec<(f64, f64)> = eigen
        .eigenvalues
        .iter()
        .zip(&eigen.eigenvectors.tr_mul(&roots))
        .map(|(square, factor)| (square.sqrt(), factor * factor))
        .collect();
    modes.sort_by(|a, b| a.0.total_cmp(&b.0));
    let peak = |(rank, (frequency, weight)): (usize, (f64, f64))| {
        let (period, damping) = (std::f64::consts::TAU / frequency, input("zeta", rank));
        let spectrum = (1.0 + 10.0 * period).min(2.5).min(0.975 / period);
        [frequency, damping, weight * 0.6035 * spectrum * (0.1 / (0.05 + damping)).sqrt()]
    };
    let peaks: Vec<[f64; 3]> = modes.into_iter().enumerate().map(peak).collect();
    let term = |[w1, a, v1]: [f64; 3], [w2, b, v2]: [f64; 3]| {
        let r = w2 / w1;
        v1 * v2 * 8.0 * (a * b * r.powi(3)).sqrt() * (a + r * b)
            / ((1.0 - r * r).powi(2)
                + 4.0 * a * b * r * (1.0 + r * r)
                + 4.0 * (a * a + b * b) * r * r)
    };
    peaks
        .iter()
        .flat_map(|&one| peaks.iter().map(move |&other| term(one, other)))
        .sum::<f64>()
        .sqrt()
}
