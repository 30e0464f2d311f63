//! Fragilities of a fixed structure, beside a dense incremental dynamic analysis.
//!
//! The structure is a degrading Bouc-Wen oscillator with P-delta, which carries a light, stiff storey.
//! Each seed has other records and another strength and period.

use std::f64::consts::TAU;
use std::fs;
use std::ops::Range;

use betapoint_benchmarks::Error;
use betapoint_benchmarks::solver::InProcess;
use betapoint_common::model::{RECORD, RECORD_SCALE};
use betapoint_common::study::Study;
use betapoint_coordinator::analysis::analyse;
use betapoint_reliability::random::Seed;
use rayon::prelude::*;
use tempfile::TempDir;

const RECORDS: usize = 20;
const DT: f64 = 0.02;
const G: f64 = 9.81;
/// The range of intensities, and the steps of the dense analysis.
const RANGE: [f64; 2] = [0.02, 10.0];
const STEPS: u32 = 1500;
/// Each kind of damage state: its name, its output, and its limits. No standing structure has the last.
const STATES: [(&str, usize, &[f64]); 4] = [
    ("Drift", 1, &[0.015, 0.03, 0.05]),
    ("Floor acceleration", 0, &[0.18, 0.22, 0.26]),
    ("Residual drift", 2, &[0.005, 0.01, 0.02]),
    ("Collapse", 1, &[1.0]),
];
const OUTPUTS: [&str; 3] = ["acceleration", "drift", "residual"];

/// Filtered noise under an envelope, in g.
fn record(seed: Seed) -> Vec<f64> {
    let noise = seed.stream().point(751);
    let (frequency, mut x, mut v) = (TAU * 2.0 * (0.3 * noise[750]).exp(), 0.0, 0.0);
    let sample = |step: usize| {
        let time = step as f64 * DT;
        v += DT * (noise[step] - 1.2 * frequency * v - frequency * frequency * x);
        x += DT * v;
        v * (time / 3.0).powi(2).min(1.0) * (-0.3 * (time - 8.0).max(0.0)).exp()
    };
    (0..750).map(sample).collect()
}

/// The [`OUTPUTS`], which are NaN on collapse.
fn shake([strength, period]: [f64; 2], record: &[f64], scale: f64) -> [f64; 3] {
    const HEIGHT: f64 = 4.0;
    const AT_REST: usize = 300;
    let (frequency, of_storey, h) = (TAU / period, TAU / 0.25, DT / 4.0);
    let (stiffness, force) = (frequency * frequency, strength * G);
    let at_yield = force / stiffness;
    let [mut u, mut v, mut z, mut x, mut y, mut work] = [0.0f64; 6];
    let [mut acceleration, mut sway, mut residual] = [0.0f64; 3];
    for step in 0..4 * (record.len() + AT_REST) {
        let ground = G * scale * record.get(step / 4).unwrap_or(&0.0);
        let left = (1.0 - 0.004 * work / (force * at_yield)).max(0.4);
        let storey = of_storey * (of_storey * (x - u) + 0.1 * (y - v));
        let base = left * force * z - 0.04 * stiffness * u + 0.1 * frequency * v;
        v += h * (0.1 * storey - base - ground);
        y -= h * (storey + ground);
        (u, x) = (u + h * v, x + h * y);
        z = (z + h * v / at_yield * (1.0 - z * z * f64::from(v * z > 0.0))).clamp(-1.0, 1.0);
        work += force * z * v * h;
        (acceleration, sway) = (acceleration.max(storey.abs() / G), sway.max(u.abs()));
        if step >= 4 * record.len() + 2 * AT_REST {
            residual += u / (2 * AT_REST) as f64;
        }
        if sway > 30.0 * at_yield {
            return [f64::NAN; 3];
        }
    }
    [acceleration, sway / HEIGHT, residual.abs() / HEIGHT]
}

/// How one answer has fared.
struct Case {
    is_verified: bool,
    /// For the median, the dispersion and the rate.
    covers: [bool; 3],
    error_of_rate: f64,
    runs: u64,
}

/// Those of each kind of state.
fn cases(seed: u64) -> Result<Vec<Vec<Case>>, Error> {
    let (folder, scatter) = (TempDir::new()?, Seed(seed).stream().point(2));
    let structure = [0.15 * (0.2 * scatter[0]).exp(), 0.7 * (0.15 * scatter[1]).exp()];
    let records: Vec<_> =
        (0..RECORDS).map(|rank| record(Seed(seed).branch(&rank.to_string()))).collect();
    for (rank, record) in records.iter().enumerate() {
        let lines: String = record.iter().map(|value| format!("{value:e}\n")).collect();
        fs::write(folder.path().join(format!("{rank:02}.txt")), lines)?;
    }
    fs::write(folder.path().join("hazard.csv"), "0.01,10\n100,1e-9\n")?;
    let load = |limit_state: String| -> Result<Study, Error> {
        let [from, to] = RANGE;
        let text = format!(
            "[records]\nfiles = '*.txt'\ndt = {DT}\nperiod = 0.7\n\
             [fragility]\nfrom = {from}\nto = {to}\nhazard = 'hazard.csv'\n\
             [model]\ncommand = ['true']\noutputs = {OUTPUTS:?}\non_failure = 'failure'\n\
             [limit_states]\ncollapse = '{limit_state}'"
        );
        fs::write(folder.path().join("study.toml"), text)?;
        Ok(Study::load(&folder.path().join("study.toml"), &[])?)
    };
    let study = load("1 - drift".into())?;
    let inputs = &study.solver.as_ref().ok_or("no model")?.model.inputs;
    let column = |name| inputs.iter().position(|own| own == name).ok_or("no such input");
    let (number, scale) = (column(RECORD)?, column(RECORD_SCALE)?);
    let solver =
        InProcess(|x: &[f64]| shake(structure, &records[x[number] as usize - 1], x[scale]).into());

    let level = |step: f64| RANGE[0].ln() + (RANGE[1] / RANGE[0]).ln() * step / f64::from(STEPS);
    let listed = &study.seismic().ok_or("no records")?.records;
    let curve = |rank: usize| -> Vec<[f64; 3]> {
        let scales = (0..=STEPS).map(|step| level(step.into()).exp() / listed[rank].intensity);
        scales.map(|scale| shake(structure, &records[rank], scale)).collect()
    };
    let curves: Vec<_> = (0..RECORDS).into_par_iter().map(curve).collect();

    let case = |output: usize, limit: f64| -> Result<Case, Error> {
        let capacity = |curve: &Vec<[f64; 3]>| {
            level(curve.iter().take_while(|outputs| outputs[output] < limit).count() as f64 - 0.5)
        };
        let mean = |of: &dyn Fn(f64) -> f64| {
            curves.iter().map(capacity).map(of).sum::<f64>() / RECORDS as f64
        };
        let (centre, rate) = (mean(&|own| own), 1e-4 * mean(&|own| (-2.5 * own).exp()));
        let truths = [centre.exp(), mean(&|own| (own - centre).powi(2)).sqrt(), rate];
        let result = analyse(&load(format!("{limit} - {}", OUTPUTS[output]))?, &solver)?;
        let own = &result.fragility[0];
        let intervals = [own.median_interval, own.dispersion_interval, own.annual_rate_interval];
        Ok(Case {
            is_verified: result.is_answered(),
            covers: std::array::from_fn(|rank| {
                intervals[rank].is_some_and(|[low, high]| (low..=high).contains(&truths[rank]))
            }),
            error_of_rate: own.annual_rate.map_or(f64::INFINITY, |own| (own / rate - 1.0).abs()),
            runs: result.evaluations.solver_runs,
        })
    };
    STATES
        .iter()
        .map(|(_, output, limits)| limits.iter().map(|&limit| case(*output, limit)).collect())
        .collect()
}

pub fn coverage(seeds: Range<u64>) -> Result<(), Error> {
    let all = seeds.map(cases).collect::<Result<Vec<_>, _>>()?;
    println!(
        "| State | Cases | Verified | Median held | Dispersion held | Rate held | Worst rate | Runs |\n|---|---|---|---|---|---|---|---|"
    );
    for (kind, (name, ..)) in STATES.iter().enumerate() {
        let cases: Vec<&Case> = all.iter().flat_map(|kinds| &kinds[kind]).collect();
        let verified = || cases.iter().filter(|case| case.is_verified);
        let [median, dispersion, rate] =
            [0, 1, 2].map(|rank| verified().filter(|case| case.covers[rank]).count());
        let mut runs: Vec<u64> = cases.iter().map(|case| case.runs).collect();
        runs.sort_unstable();
        println!(
            "| {name} | {} | {} | {median} | {dispersion} | {rate} | {:.0}% | {} |",
            cases.len(),
            verified().count(),
            100.0 * verified().map(|case| case.error_of_rate).fold(0.0, f64::max),
            runs[runs.len() / 2]
        );
    }
    Ok(())
}
