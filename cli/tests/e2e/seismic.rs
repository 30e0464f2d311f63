//! Fragility under a suite of records, through real solvers.

use serde_json::Value;

use crate::harness::{Project, at_most, near, runs};

/// A block that slides once the scaled record's mean size passes its strength, and collapses at twice that.
/// Record n has one value of n / 10 g among 19 that are 1 / (n + 2) of it.
fn blocks() -> Project {
    let project = Project::new(
        r#"
[variables]
strength = { distribution = "lognormal", median = 0.1, sigma_ln = 0.2 }
[records]
files = "motions"
intensity = "pga"
dt = 0.01
[fragility]
from = 0.05
to = 4
hazard = "hazard.csv"
[model]
command = ["awk", "-v", "scale={{ record.scale }}", "-v", "count={{ record.count }}", "-f", "block.awk", "{{ record.values }}"]
templates = ["block.awk"]
outputs.ratio = { file = "stdout" }
collapse_if = [{ exit = 7 }]
[limit_states]
sliding = "1 - ratio"
collapse = "3 - ratio"
"#,
    );
    project.write("block.awk", "{ sum += $1 } END { ratio = scale * sum / count / {{ strength }}; if (ratio > 2) exit 7; print ratio }");
    project.write("hazard.csv", "PGA,rate\n0.01,1\n10,1e-6\n");
    for number in 1..=10 {
        let peak = f64::from(number) / 10.0;
        project.write(
            &format!("motions/quake {number}.txt"),
            format!("{peak}\n{}", format!("{}\n", peak / f64::from(number + 2)).repeat(19)),
        );
    }
    project
}

/// The mean over the records of `of` the median capacity for sliding.
fn over_records(of: impl Fn(f64) -> f64) -> f64 {
    (1..=10).map(|number| of(2.0 / (1.0 + 19.0 / f64::from(number + 2)))).sum::<f64>() / 10.0
}

#[test]
fn two_damage_states_have_their_closed_forms_and_resume() {
    let project = blocks();
    project.check("").expect(0).says("motions/quake 10.txt").says("record 1 at 0.05 g");
    let result = project.run("");
    let centre = over_records(f64::ln);
    let dispersion = (over_records(|capacity| (capacity.ln() - centre).powi(2)) + 0.04).sqrt();
    let rate = 1e-4 * over_records(|capacity| capacity.powi(-2)) * 0.08f64.exp();
    for (name, factor) in [("sliding", 1.0f64), ("collapse", 2.0)] {
        let own = &result["fragility"][name];
        assert_eq!(
            (&own["verdict"], &own["warnings"]),
            (&"verified".into(), &Value::Array(Vec::new()))
        );
        near(&own["median"], factor * centre.exp(), 0.03);
        near(&own["dispersion"], dispersion, 0.15);
        near(&own["annual_rate"], rate / factor.powi(2), 0.12);
        near(&own["probability_in_50_years"], 50.0 * rate / factor.powi(2), 0.13);
        assert!(own["records"]["median_interval"][1].as_f64() > own["median_interval"][1].as_f64());
    }
    let again = project.run("");
    assert!(runs(&again) == 0 && again["fragility"] == result["fragility"]);
    assert_eq!(
        (
            project.table("fragility.csv").len(),
            project.table("capacities.csv")[0]["record"].as_str()
        ),
        (122, "motions/quake 1.txt")
    );
    assert_eq!(project.table("capacities.csv")[3]["sample"], "4");
    let report = project.betapoint("report study.toml").says("The fragility curve");
    report.says("The capacities").says("The hazard curve").says("Which intensities make the risk");
}

#[test]
fn another_range_or_threshold_begins_from_the_stored_runs() {
    let project = blocks();
    let first = project.run("--set fragility.samples=8");
    // It finds the further samples, though it no longer asks for them.
    let wider = project.run("--set fragility.to=8");
    assert_eq!(runs(&wider), 0);
    let [before, after] = [&first, &wider].map(|result| &result["fragility"]["sliding"]);
    assert_eq!(before["capacities"], after["capacities"]);

    let change = "--set fragility.samples=8 --set limit_states.sliding=1.2-ratio";
    let changed = project.run(change);
    near(&changed["fragility"]["sliding"]["median"], 1.2 * over_records(f64::ln).exp(), 0.03);
    assert!(4 * runs(&changed) < runs(&first), "{} after {}", runs(&changed), runs(&first));
    let again = project.run(change);
    assert!(runs(&again) == 0 && again["fragility"] == changed["fragility"]);
}

#[test]
fn a_parallel_system_costs_nothing_more_and_a_finished_state_survives_the_budget() {
    let alone = blocks().run("");
    let project = blocks();
    let both = project.run("--set systems.both.parallel=['sliding','collapse']");
    assert!(project.read("study.campaign/report.html").contains("Damage state"));
    assert!(10 * runs(&both) < 11 * runs(&alone), "{} for {}", runs(&both), runs(&alone));
    // This state's capacities scatter so widely that it wants many more samples.
    let wide = "--set limit_states.collapse=exp(-6*log(10*strength))-ratio --set analysis.max_evaluations=600";
    let result = blocks().attempt(wide).expect(3).says("raise `max_evaluations`").json();
    assert_eq!(result["fragility"]["sliding"]["verdict"], "verified");
}

#[test]
fn what_only_looks_like_collapse_is_named() {
    let project = blocks();
    let in_percent = "--set limit_states.sliding=100-ratio";
    project.attempt(in_percent).expect(0).says("no finished run has reached this state");
    // One run in ten does not converge, whatever its intensity.
    project.edit("block.awk", "ratio > 2", "ratio > 2 || int(1e6 * ratio) % 10 == 0");
    project.attempt("").expect(3).says("If the solver only failed to converge");
    project.edit("study.toml", "record.count", "record.npts");
    project.attempt("").expect(2).says("`record.npts`").says("count");
}

#[test]
fn what_is_not_known_of_a_fragility_is_said() {
    let project = blocks();
    project.edit("study.toml", "sliding = \"1 - ratio\"\n", "");
    let ended =
        |flags: &str, code: i32| project.betapoint(&format!("run study.toml {flags}")).expect(code);
    ended("--set analysis.max_evaluations=50", 3)
        .says("raise `max_evaluations`")
        .says("median PGA");
    ended("--set fragility.to=0.8", 3).says("capacities are above `to`");
    ended("--set fragility.from=1.1", 3).says("capacities are below `from`");
    ended("--set model.collapse_if=[{exit=8}]", 3).says("name their cause in `collapse_if`");
    project.write("hazard.csv", "0.9,1e-3\n1,2e-3\n2,1e-4\n");
    ended("--set analysis.tolerance=0.5", 0).says("outside the hazard table").says("rises from");
    project.write("hazard.csv", "PGA,Return period\n0.9,475\n2,2475\n");
    ended("", 2).says("1 over the return period");
    project.write("hazard.csv", "0.9,1e-3\n2,1e-4\n");
    project.write("motions/quake 4.txt", "");
    ended("", 2).says("motions/quake 4.txt: it is empty");
}

#[test]
fn the_frames_capacities_are_where_opensees_alone_finds_them() {
    let project = Project::example("seismic-fragility");
    let result = project.run("");
    at_most(&result, 450);
    let [damage, collapse] =
        ["damage", "collapse"].map(|name| result["fragility"][name]["median"].as_f64().unwrap());
    assert!(result["failed_by_cause"]["failed_check"].as_u64() > Some(0) && damage < collapse);
    // Each record's first trial, by hand on either side of its capacity.
    let rows = project.exported();
    for (capacity, number) in result["fragility"]["damage"]["capacities"]
        .as_array()
        .unwrap()
        .iter()
        .step_by(16)
        .zip([1, 5, 9])
    {
        let name = format!("synthetic{number}.AT2");
        assert_eq!(capacity["record"], name);
        project.write("values", project.read(&name).split_once("SEC").unwrap().1);
        for (end, is_damaged) in [("withstood", false), ("reached", true)] {
            let is_it = |row: &&std::collections::HashMap<String, String>| {
                row["record"].parse() == Ok(f64::from(number))
                    && row["intensity"].parse().ok() == capacity[end].as_f64()
            };
            let run = rows.iter().find(is_it).unwrap();
            let arguments = [
                "frame.py",
                "values",
                "0.02",
                "700",
                &run["record_scale"],
                &run["strength"],
                &run["period"],
            ];
            assert!(project.program("python3").args(arguments).output().unwrap().status.success());
            let sways = project.read("sway.out");
            let sways = sways.lines().flat_map(|line| line.split_whitespace().skip(1));
            assert_eq!(
                sways
                    .map(|sway| sway.parse::<f64>().unwrap().abs())
                    .any(|sway| sway >= 0.015 * 3.5),
                is_damaged
            );
        }
    }
}
