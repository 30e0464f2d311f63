//! The fatigue, fracture and seismic examples, each beside an independent answer.

use std::f64::consts::PI;

use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::SeedableRng;
use serde_json::Value;

use crate::harness::{Project, at_most, near, runs};

/// A seeded source of standard normals.
pub fn normals() -> impl FnMut() -> f64 {
    let mut stream = Xoshiro256PlusPlus::seed_from_u64(1);
    move || StandardNormal.sample(&mut stream)
}

pub fn lognormal(mean: f64, cov: f64, u: f64) -> f64 {
    let sigma = cov.powi(2).ln_1p().sqrt();
    mean * (sigma * u - 0.5 * sigma * sigma).exp()
}

/// The root of an increasing function between 0 and `high`.
fn bisect(f: impl Fn(f64) -> f64, high: f64) -> f64 {
    (1..=22).fold(0.0, |low, halving| {
        Some(low + high / 2f64.powi(halving)).filter(|&x| f(x) < 0.0).unwrap_or(low)
    })
}

/// By crude sampling, the chance that a crack starts within 1e7 cycles at an elastic `peak` stress.
fn sampled_fatigue(peak: f64, has_defect: bool) -> f64 {
    const SAMPLES: usize = 300_000;
    let (mut u, e) = (normals(), 203e3);
    let fails = |_: &usize| {
        let [sf, b, ef, c] =
            [1332.0, -0.1085, 0.375, -0.6354].map(|mean| lognormal(mean, 0.1, u()));
        let a = 0.0274 * (2070.0 / lognormal(847.0, 0.05, u())).powf(1.8);
        let notch =
            if has_defect { 1.0 + 1.05 / (1.0 + a / lognormal(14.4, 0.1, u())) } else { 1.0 };
        let (k, peak) = (sf / ef.powf(b / c), notch * peak);
        let strain = |stress: f64| stress / e + (stress / k).powf(c / b);
        let range = bisect(
            |range| range * 2.0 * strain(range / 2.0) - (1.25 * peak).powi(2) / e,
            1.25 * peak,
        );
        let mean = bisect(|stress| stress * strain(stress) - peak * peak / e, peak) - range / 2.0;
        strain(range / 2.0) > (sf - mean) / e * 2e7f64.powf(b) + ef * 2e7f64.powf(c)
    };
    (0..SAMPLES).filter(fails).count() as f64 / SAMPLES as f64
}

#[test]
fn the_lever_takes_one_run_and_its_map_agrees_with_sampling() {
    let project = Project::example("fatigue-lever");
    let result = project.run("--set parameters.fineness=12 --set parameters.thickness=200");
    assert_eq!(runs(&result), 1);
    // A formula over all the nodes is slow enough to get a surrogate of its own.
    assert!(result["limit_states"]["sound"]["verification"]["tests"][0]["actual"].is_number());
    let (rows, peak) = (project.table("maps/sound.csv"), |unit: &str| {
        unit.parse::<f64>().unwrap() * 3200e3 / 200.0
    });
    for (rank, verdict) in [(0, "verified"), (20, "approximate"), (100, "approximate")] {
        near(
            &rows[rank]["pf"].parse().unwrap(),
            sampled_fatigue(peak(&rows[rank]["unit_stress"]), false),
            0.1,
        );
        assert_eq!(rows[rank]["verdict"], verdict);
    }
    let at_defect = peak(&project.exported()[0]["unit_stress_at_defect"]);
    near(&result["limit_states"]["with_defect"]["pf"], sampled_fatigue(at_defect, true), 0.1);
    assert!(
        project
            .read("study.campaign/maps/spectrum.vtk")
            .contains(&format!("POINT_DATA {}", rows.len()))
    );
}

#[test]
fn the_cracked_plate_has_the_known_intensities_and_agrees_with_sampling() {
    let project = Project::example("cracked-plate");
    let intensities = |step: u8| {
        let ratio = 0.3 + 0.04 * f64::from(step);
        project.run(&format!("--set variables.ratio={ratio} --method form"));
        let row = project.exported().pop().unwrap();
        ["K1", "K2"].map(|name| row[name].parse::<f64>().unwrap())
    };
    let table: Vec<[f64; 2]> = (0..=10).map(intensities).collect();
    near(&table[5][0].into(), 34.0, 0.03);
    near(&table[5][1].into(), 4.55, 0.03);
    let (mut u, samples) = (normals(), 400_000);
    let fails = |&sample: &u32| {
        let place = 10.0 * f64::from(sample) / f64::from(samples);
        let [k1, k2] = [0, 1].map(|mode| {
            table[place as usize][mode].powf(1.0 - place.fract())
                * table[place as usize + 1][mode].powf(place.fract())
        });
        let angle = 2.0 * ((1.0 - (1.0 + 8.0 * (k2 / k1).powi(2)).sqrt()) / (4.0 * k2 / k1)).atan();
        let opening =
            (k1 * (angle / 2.0).cos().powi(2) - 1.5 * k2 * angle.sin()) * (angle / 2.0).cos();
        lognormal(200.0, 0.1, u()) < 2.6 * (1.0 + 0.1 * u()) * opening
    };
    let sampled = (0..samples).filter(fails).count() as f64 / f64::from(samples);
    near(&project.run("")["limit_states"]["initiation"]["pf"], sampled, 0.07);
}

#[test]
fn the_building_has_two_design_points() {
    let result = Project::example("seismic-building").run("");
    let answer = &result["limit_states"]["shear"];
    near(&answer["pf"], 0.1744, 0.1);
    near(&answer["design_points"][0]["beta"], 1.137, 0.01);
    near(&answer["design_points"][1]["beta"], 1.854, 0.01);
    at_most(&result, 640);
}

#[test]
fn the_torque_arm_has_a_beams_stress_and_keeps_its_mesh_in_any_shape() {
    let project = Project::example("torque-arm");
    let mesh = |shape: &str| {
        let meshed =
            project.program("python3").arg("mesh.py").args(shape.split(' ')).output().unwrap();
        let elements =
            project.read("mesh.inp").split_once("*ELEMENT").map(|(_, rest)| rest.to_owned());
        (
            elements.filter(|_| meshed.status.success()),
            project.read("mass.txt").trim().parse::<Value>().unwrap(),
        )
    };
    let (elements, mass) = mesh("0 0 0 0 0 0 0 0");
    // A trapezium and two half discs, less two holes and the slot.
    near(
        &mass,
        7.8e-3 * (42.0 * 9.62 + PI * (0.5 * (5.42f64.powi(2) + 4.2f64.powi(2)) - 23.25) - 26.0),
        0.005,
    );
    assert!(elements.is_some() && mesh("-1 -0.6 1 -2 -5 2 2.5 -0.5").0 == elements);
    assert_eq!(mesh("0 -1.5 0 0 0 3 0 0").0, None);

    // One run, at the first design. The clamped hole raises the stress above that of the section beside it.
    let result = project
        .attempt("--method form --set design.max_iterations=1 --set analysis.max_evaluations=1")
        .expect(3);
    assert_eq!(result.json()["design"]["status"], "unresolved");
    let largest: f64 = project.exported()[0]["stress"].parse().unwrap();
    let (depth, moment) = (2.0 * 52.5, 5066.0 * 360.0);
    let nominal = 6.0 * moment / (10.0 * depth * depth) + 2789.0 / (10.0 * depth);
    assert!(nominal < largest && largest < 1.5 * nominal, "{largest} beside {nominal}");
}
