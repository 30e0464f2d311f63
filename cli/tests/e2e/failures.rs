//! Solvers that misbehave, and a disk that fills.

use crate::harness::{BINARY, Ended, Project, near, runs};

/// Fails wherever R is below 11, which only a far node of the decomposition reaches.
const FAILS_FAR_OUT: &str =
    "[ -e $HERE/mended ] || awk 'BEGIN { exit {{ R }} < 11 }' || { echo diverged; exit 7; }";

#[test]
fn a_first_run_that_fails_stops_at_once_with_its_log_and_folder() {
    for (script, message) in [
        ("echo no licence >&2; exit 3", "exited with code 3"),
        ("echo no licence; kill -SEGV $$", "SIGSEGV"),
        ("echo no licence; sleep 600", "timed out after 1s"),
        ("echo no licence; echo y = NaN; exit", "not a finite number"),
        ("echo no licence; exit", "cannot read `y`"),
        ("echo no licence; echo FATAL", "`fail_if`"),
    ] {
        let project = Project::shell(script);
        project.edit("study.toml", "[model]", "[model]\ntimeout = 1\nfail_if = ['^FATAL']");
        let ended = project.attempt("--jobs 1").expect(1).says(message).says("no licence");
        ended.says("study.campaign/failed/run-1");
        // A run that a signal has ended is tried again.
        assert!(
            project.starts() <= if message == "SIGSEGV" { 4 } else { 1 },
            "{message}: {}",
            project.starts()
        );
        assert!(project.read("study.campaign/failed/run-1/solve.sh").contains("20.0 - (10.0)"));
    }
}

#[test]
fn a_missing_solver_is_named() {
    let project = Project::shell("");
    project.edit("study.toml", "\"sh\"", "\"no-such-solver\"");
    project.attempt("").expect(1).says("cannot start `no-such-solver`");
    assert!(project.exported().is_empty());
}

#[test]
fn failed_runs_are_stored_without_values_and_can_be_retried_or_forgotten() {
    let project = Project::shell(FAILS_FAR_OUT);
    let result = project
        .attempt("--set model.keep_failed=1")
        .expect(0)
        .says("some solver runs failed")
        .json();
    near(&result["limit_states"]["g"]["beta"], 2.0, 1e-3);
    let failed: Vec<_> =
        project.exported().into_iter().filter(|run| run["status"] == "failed").collect();
    assert!(
        failed.len() > 1
            && failed.iter().all(|run| run["y"].is_empty() && run["reason"].contains("code 7"))
    );
    assert_eq!(result["evaluations"]["failed"], failed.len());
    assert_eq!(project.path("study.campaign/failed").read_dir().unwrap().count(), 1);

    project.write("mended", "");
    assert_eq!(runs(&project.run("")), 0);
    let retried = project.run("--retry-failed");
    assert_eq!(retried["evaluations"]["failed"], 0);
    assert!(runs(&retried) > 0);
    project.betapoint("forget study.toml --run 1").expect(0);
    assert_eq!(runs(&project.run("")), 1);
    project.betapoint("forget study.toml --run 999").expect(2).says("no run 999");
    project.betapoint("forget study.toml --all").expect(0);
    assert!(project.exported().is_empty());
}

#[test]
fn a_retry_gets_a_fresh_folder_and_is_counted() {
    let project = Project::shell(
        "[ -e litter ] && exit 1; touch litter; mkdir \"$HERE/{{ R }} {{ S }}\" \
         2>/dev/null && exit 1",
    );
    let result = project.run("--jobs 8 --set model.retries=1");
    assert_eq!(result["evaluations"]["failed"], 0);
    assert_eq!(runs(&result), 2 * project.exported().len() as u64);
    assert_eq!(runs(&result), project.starts() as u64);
}

/// Runs `script` where the project's `disk/` is a file system of 1 MiB.
fn on_a_small_disk(project: &Project, script: &str) -> Ended {
    let script = format!("mkdir disk && mount -t tmpfs -o size=1m tmpfs disk || exit 99\n{script}");
    let mut shell = project.program("unshare");
    shell.args(["--map-root-user", "--mount", "sh", "-c", &script, BINARY]);
    shell.output().unwrap().into()
}

#[test]
fn a_full_scratch_disk_is_not_a_solver_failure() {
    let project =
        Project::shell("[ $(wc -l < $HERE/starts) = 5 ] && head -c 2000000 /dev/zero > big");
    on_a_small_disk(&project, "$0 run study.toml --jobs 1 --scratch disk")
        .expect(1)
        .says("make room");
    assert_eq!(project.exported().iter().map(|run| &run["status"]).collect::<Vec<_>>(), ["ok"; 4]);
    assert_eq!(project.run("")["evaluations"]["reused"], 4);
}

#[test]
fn a_full_scratch_disk_is_noticed_after_the_solver_has_tidied_up() {
    for filling in ["head -c 2000000 /dev/zero > big 2>/dev/null", "fallocate -l 2000000 big"] {
        let project = Project::shell(&format!(
            "[ $(wc -l < $HERE/starts) = 5 ] && ! {filling} && rm big && exit 1"
        ));
        let run = "$0 run study.toml --jobs 1 --scratch disk --set model.on_failure=failure";
        on_a_small_disk(&project, run).expect(1).says("make room");
        assert_eq!(
            project.exported().iter().map(|run| &run["status"]).collect::<Vec<_>>(),
            ["ok"; 4]
        );
    }
}

#[test]
fn a_full_campaign_disk_loses_nothing_stored() {
    let project = Project::shell(
        "[ $(wc -l < $HERE/starts) = 5 ] && head -c 2000000 /dev/zero > $HERE/disk/big",
    );
    let run = "$0 run study.toml --jobs 1 --campaign disk/c --json";
    let ended = on_a_small_disk(&project, &format!("{run} && exit 98; rm disk/big; {run}"));
    let result = ended.expect(0).says("the runs stored so far are safe").json();
    assert_eq!(result["evaluations"]["reused"], 4);
    near(&result["limit_states"]["g"]["beta"], 2.0, 1e-3);
}
