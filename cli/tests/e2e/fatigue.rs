//! Histories, and a service life through CalculiX.

use std::f64::consts::PI;

use betapoint_reliability::normal::cdf as uniform;
use serde_json::Value;

use crate::harness::{Project, at_most, near};
use crate::studies::{lognormal, normals};

/// The ranges and cycles of `history`, by the package `rainflow`.
fn counted(project: &Project, history: &[f64]) -> Vec<(f64, f64)> {
    project.write("history.json", serde_json::to_string(history).unwrap());
    let script = "import json, rainflow; print(json.dumps(rainflow.count_cycles(json.load(open('history.json')))))";
    serde_json::from_slice(
        &project.program("python3").args(["-c", script]).output().unwrap().stdout,
    )
    .unwrap()
}

fn sum_of_powers(blocks: &[(f64, f64)], slope: i32) -> f64 {
    blocks.iter().map(|(range, cycles)| cycles * range.powi(slope)).sum()
}

#[test]
fn a_file_and_a_solvers_history_count_as_the_rainflow_package_does() {
    let project = Project::new("");
    let mut u = normals();
    // Whole numbers bring ties and level stretches.
    let history: Vec<f64> = (0..3000)
        .scan(0.0, |level, _| {
            *level = 0.7 * *level + 5.0 * u();
            Some(f64::round(*level))
        })
        .collect();
    project.write("h.out", history.iter().map(|value| format!("0 {value}\n")).collect::<String>());
    let blocks = counted(&project, &history);
    let (cycles, fourth) = (sum_of_powers(&blocks, 0), sum_of_powers(&blocks, 4));
    let checks: String = ["wave", "stress"].map(|name| {
        format!("{name}_cycles = '0.5 - abs(cycles({name}) - {cycles})'\n{name}_damage = '1e-10 - abs(damage({name}, 1, 1, {fourth}, 4, 4) - 1)'\n")
    }).concat();
    project.write("study.toml", format!(
        "histories.wave = {{ file = 'h.out', column = 2 }}\n[model]\ncommand = ['cat', 'h.out']\nfiles = ['h.out']\n\
         outputs.stress = {{ file = 'stdout', column = 2, take = 'history' }}\n[limit_states]\n{checks}"
    ));
    assert_eq!(project.check("").expect(0).stdout.matches("safe").count(), 4);
}

#[test]
fn a_history_that_changes_with_the_variables_is_learnt() {
    // A decaying vibration, whose peaks are the amplitude times powers of the decay.
    let project = Project::new(
        "[variables]\nA = { distribution = 'lognormal', median = 50, sigma_ln = 0.1 }\nq = { distribution = 'uniform', lower = 0.8, upper = 0.95 }\n\
         K = { distribution = 'lognormal', median = 1e7, sigma_ln = 0.4 }\n[model]\n\
         command = ['awk', 'BEGIN { for (i = 0; i < 60; i++) printf \"%.10g\\n\", {{ A }} * (-{{ q }})^i }']\n\
         outputs.s = { file = 'stdout', take = 'history' }\n[limit_states]\ng = '-log(1e5 * damage(s, 1, 52, K, 3, 5))'",
    );
    let mut u = normals();
    let fails = |&sample: &u32| {
        let (amplitude, decay) = (50.0 * (0.1 * u()).exp(), 0.8 + 0.15 * f64::from(sample) / 1e5);
        let ranges = (0..59).map(|peak| amplitude * decay.powi(peak) * (1.0 + decay) / 52.0);
        1e5 * ranges.map(|range| 0.5 * range.powi(if range >= 1.0 { 3 } else { 5 })).sum::<f64>()
            > 1e7 * (0.4 * u()).exp() / 3.0
    };
    let sampled = (0..100_000).filter(fails).count() as f64 / 1e5;
    project.edit("study.toml", "1e5 *", "3e5 *");
    let result = project.run("");
    near(&result["limit_states"]["g"]["pf"], sampled, 0.1);
    at_most(&result, 150);
}

/// The lives of the welded joint in years: by its S-N curve, by fracture, and until its crack can be found.
fn sampled_lives(project: &Project, samples: usize) -> Vec<[f64; 3]> {
    let numbers = |name: &str| -> Vec<Vec<f64>> {
        project
            .read(name)
            .lines()
            .skip(1)
            .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
            .collect()
    };
    let force: Vec<f64> = numbers("load.csv").iter().map(|row| row[1]).collect();
    let peak = (0..force.len()).max_by(|&a, &b| force[a].total_cmp(&force[b])).unwrap();
    let blocks = counted(project, &[&force[peak..], &force[..=peak]].concat());
    // A year's damage by the stress for a unit force, and the integral of Paris' law by the depth.
    let damage = |unit: f64| {
        8000.0
            * blocks
                .iter()
                .map(|(range, n)| {
                    n / (10f64.powf(12.164) / (unit * range).powi(3))
                        .max(10f64.powf(15.606) / (unit * range).powi(5))
                })
                .sum::<f64>()
    };
    let damages: Vec<f64> = (0..3000).map(|step| damage(1e-4 * f64::from(step))).collect();
    let table = numbers("geometry.csv");
    let factor = |a: f64| {
        let [low, high] =
            &table.array_windows().find(|[_, high]| a <= high[0]).or(table.last_chunk()).unwrap();
        low[1] + (high[1] - low[1]) * ((a - low[0]) / (high[0] - low[0])).clamp(0.0, 1.0)
    };
    let depths = (0..30_000).map(|step| (1e-3 * f64::from(step) - 20.0).exp());
    let efforts: Vec<f64> = depths
        .rev()
        .scan(0.0, |sum, a| {
            *sum += 1e-3 * a / (factor(a) * (PI * a).sqrt()).powi(3);
            Some(*sum)
        })
        .collect();
    let effort = |a: f64| efforts[((1e3 * (10.0 - a.ln())) as usize).min(efforts.len() - 1)];
    let (mut u, cubes) = (normals(), 8000.0 * sum_of_powers(&blocks, 3));
    // The offset bends the plate as a beam between its pins, and the toe adds a little.
    let tried = project.check("--set variables.t=20 --set variables.e=2.5").expect(0);
    let [near_toe, far] = ["near", "far"].map(|name| tried.output(name).as_f64().unwrap());
    let bending = (20.0 * (1.5 * near_toe - 0.5 * far) - 1.0) * 20.0 / 2.5;
    near(&bending.into(), 6.0 * 10.0 / 21.0, 0.1);
    let lives = |_| {
        let (t, e) = (20.0 + 0.5 * u(), lognormal(1.5, 0.4, u()));

        let unit = lognormal(1.0, 0.2, u()) * (1.0 + bending * e / t) / t;
        let (start, found) =
            (-0.11 * uniform(u()).ln(), 0.4 * (uniform(u()).recip() - 1.0).powf(1.0 / 1.43));
        let rate = 1.8e-13 * (0.4 * u()).exp() * cubes * unit.powi(3);
        let endured = (0.3 * u()).exp() * 10f64.powf(0.4 + 0.2 * u());
        [
            endured / damages[(1e4 * unit).round() as usize],
            (effort(start) - effort(t)) / rate,
            (effort(start) - effort(found)) / rate,
        ]
    };
    (0..samples).map(lives).collect()
}

#[test]
fn the_welded_joint_agrees_with_sampling() {
    let project = Project::example("welded-joint");
    // The years around the inspection: each takes seconds.
    let result = project.run("--set sweep.from=9 --set sweep.to=20 --set sweep.count=12");
    at_most(&result, 200);
    let mut lives = sampled_lives(&project, 1_000_000);
    for years in [10, 15, 20] {
        lives.retain(|[.., found]| years == 10 || *found > 10.0);
        for (rank, name) in ["sn", "fracture"].into_iter().enumerate() {
            let [before, failed] = [years - 1, years]
                .map(|years| lives.iter().filter(|own| own[rank] <= years as f64).count() as f64);
            let answer: &Value = &result["sweep"]["cases"][years - 9]["limit_states"][name];
            // Besides 10%, the sampling has errors of its own.
            near(&answer["pf"], failed / lives.len() as f64, 0.1f64.hypot(2.0 / failed.sqrt()));
            near(
                &answer["annual"],
                (failed - before) / (lives.len() as f64 - before),
                0.1f64.hypot(2.0 / (failed - before).sqrt()),
            );
        }
    }
    assert!(
        project.read("study.campaign/report.html").contains("The annual probability of failure")
            && project.table("sweep.csv")[0].contains_key("annual_beta")
    );
}

#[test]
fn mistakes_in_a_service_life_are_named_before_they_cost_runs() {
    let project = Project::shell("");
    project.edit(
        "study.toml",
        "margin = 0",
        "margin = 0\nyears = 1\n[observations]\nseen = 'if(years > 20, R - 5, 1)'",
    );
    let life = "--set sweep.parameter=years --set sweep.kind=time \
                --set sweep.values=[10,30]";
    project.betapoint(&format!("check study.toml {life}")).says("make 20 a value of the sweep");
    let mended = life.replace("[10,", "[10,20,");
    project.betapoint(&format!("check study.toml {mended}")).expect(0).omits("no annual pf");
    project
        .check("--set variables.R.lower=-0.5 --set variables.R.upper=1")
        .says("not offsets")
        .says("truncated");
    let few = "--set analysis.max_evaluations=5 --set limit_states.g=";
    Project::shell("")
        .attempt(&format!("{few}log(-y)"))
        .says("`g` is undefined with every variable");
    Project::shell("").attempt(&format!("{few}y-100")).says("`g` fails with every variable");
    project.attempt("--campaign study.toml").expect(2).says("a campaign is a folder");
}

#[test]
fn a_mean_that_is_given_alone_takes_the_std_along() {
    let study =
        "variables.S = { distribution = 'exponential', mean = 2 }\nlimit_states.g = '10 - S'";
    let result = Project::new(study).run("");
    let rates = &result["limit_states"]["g"]["sensitivities"]["variables"]["S"];
    near(&rates["mean"], 2.5 * (-5.0f64).exp(), 0.05);
}
