//! The solver's folder at a design point.

use crate::harness::{Project, near};

/// The inputs that the script of [`Project::shell`] has been filled in with, in `folder`.
fn inputs(project: &Project, folder: &str) -> Vec<f64> {
    let script = project.read(&format!("{folder}/solve.sh"));
    script.lines().nth(1).unwrap().split(' ').filter_map(|word| word.parse().ok()).collect()
}

#[test]
fn the_folder_is_kept_at_a_design_point_or_a_stored_run() {
    let project = Project::shell("echo deformed > shape.txt");
    project.betapoint("inspect study.toml --into early").expect(2).says("`betapoint run`");
    project.run("");
    let stored = project.exported();
    project
        .betapoint("inspect study.toml --into look/here")
        .expect(0)
        .says("the design point of g, at beta 2.0");
    inputs(&project, "look/here").into_iter().for_each(|input| near(&input.into(), 16.4, 1e-3));
    assert_eq!(project.read("look/here/shape.txt"), "deformed\n");
    project.betapoint("inspect study.toml --run 3 --into third").expect(0);
    near(&inputs(&project, "third")[1].into(), stored[2]["S"].parse().unwrap(), 1e-11);
    assert_eq!(project.exported(), stored);

    for (flags, problem) in [
        ("--into look", "is in use"),
        ("--into other --at h", "unknown limit state `h`"),
        ("--into other --point 2", "has 1 design point"),
        ("--into other --run 999", "no run 999"),
        ("--into other --set variables.R.mean=30", "other [variables]"),
    ] {
        project.betapoint(&format!("inspect study.toml {flags}")).expect(2).says(problem);
    }
    assert!(project.path("look/here/shape.txt").exists() && !project.path("other").exists());
}

#[test]
fn a_sweeps_case_a_field_and_a_collapse_can_be_inspected() {
    let project = Project::shell("[ ! -e $HERE/collapse ] || { echo diverged; exit 1; }");
    project.run("--set sweep.parameter=margin --set sweep.values=[-5,0]");
    project.betapoint("inspect study.toml --into far").expect(2).says("-5, 0");
    project.write("collapse", "");
    project.betapoint("inspect study.toml --into far --case -5").expect(0).says("diverged");
    near(&inputs(&project, "far")[0].into(), 14.6, 1e-3);

    let plate = Project::example("plate-with-hole");
    plate.run("");
    plate.betapoint("inspect study.toml --at stress --into plate").expect(0);
    let given: serde_json::Value = serde_json::from_str(&plate.read("plate/inputs.json")).unwrap();
    near(&given["E"][5], plate.table("fields/stress.E.csv")[5]["value"].parse().unwrap(), 1e-9);
}
