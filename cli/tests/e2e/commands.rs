//! What the commands print, and how they refuse.

use crate::harness::{BINARY, Ended, Project, near};

#[test]
fn the_summary_is_a_short_table_and_the_result_is_stored() {
    let project = Project::example("rotating-disk");
    let ended = project.betapoint("run study.toml").expect(0).says("burst").says("verified");
    assert!(ended.stdout.lines().count() < 40 && ended.stderr.is_empty());
    let stored: serde_json::Value =
        serde_json::from_str(&project.read("study.campaign/result.json")).unwrap();
    near(&stored["limit_states"]["burst"]["pf"], 1.0148e-3, 0.1);
    assert_eq!(stored, project.run(""));
}

#[test]
fn a_terminal_shows_progress() {
    let project = Project::shell("sleep 0.25");
    let mut terminal = project.program("script");
    terminal.env("TERM", "xterm").args([
        "-qec",
        &format!("{BINARY} run study.toml --jobs 3"),
        "/dev/null",
    ]);
    let ended = Ended::from(terminal.output().unwrap()).expect(0);
    ended.says("3 in flight").says("decomposing").says("pf ≈ 0.0227");
}

#[test]
fn check_shows_moments_correlations_and_cost() {
    let project = Project::shell("");
    project.edit("study.toml", "\"normal\", mean = 20, std = 3", "'lognormal', mean = 20, cov = 1");
    project.edit("study.toml", "\"normal\", mean = 10, std = 4", "'lognormal', mean = 10, cov = 1");
    project.edit(
        "study.toml",
        "[model]",
        "[[correlations]]\nbetween = ['R', 'S']\nvalue = 0.5\n[model]",
    );
    project
        .betapoint("check study.toml")
        .expect(0)
        .says("20.00")
        .says("0.584963")
        .says("solver runs");
    assert_eq!(project.starts(), 0);
    project.edit("study.toml", "value = 0.5", "value = -0.7");
    project
        .betapoint("check study.toml")
        .expect(2)
        .says("`R` and `S` cannot attain")
        .says("line 9");
}

#[test]
fn bad_arguments_exit_with_2() {
    let project = Project::shell("");
    project.attempt("--method from").expect(2).says("did you mean `form`");
    project.attempt("--set parameters.margn=1").expect(2).says("margin");
    project.attempt("--jobs 0").expect(2);
    project.betapoint("run missing.toml").expect(2).says("missing.toml");
    project.betapoint("export nowhere").expect(2).says("nowhere");
    assert_eq!(project.starts(), 0);
}

#[test]
fn init_writes_a_study_that_runs_and_overwrites_nothing() {
    let project = Project::new("mine");
    project.betapoint("init").expect(2).says("already there");
    assert_eq!(project.read("study.toml"), "mine");
    project.betapoint("init --example cracked-plat").expect(2).says("cracked-plate");
    project.betapoint("init new").expect(0);
    project.betapoint("run new/study.toml").expect(0).says("verified");
}
