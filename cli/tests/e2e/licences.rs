//! Solvers with fewer licences than there are slots.

use crate::harness::{Project, near, runs, wait_until};

/// Takes one of three licences for a moment, or else says that there is none.
const LICENSED: &str = "for seat in 1 2 3 none; do mkdir $HERE/seat$seat 2>/dev/null && [ $seat != none ] && break; done\n\
    [ $seat = none ] && { echo >> $HERE/refusals; echo No free licence; seq 100; exit 1; }\n\
    sleep 0.05; rmdir $HERE/seat$seat";
const SAMPLED: &str =
    "--set analysis.method=monte-carlo --set analysis.samples=80 --set model.on_failure=failure";

#[test]
fn a_refusal_is_never_stored_and_the_progress_says_what_it_waits_for() {
    let project = Project::shell(LICENSED);
    let ended = project
        .attempt(&format!("--jobs 8 {SAMPLED} --set model.wait_if=[{{regex='licen[sc]e'}}]"));
    let result = ended.says("waiting").says("No free licence").json();
    assert_eq!(
        (result["evaluations"]["failed"].as_u64(), runs(&result)),
        (Some(0), project.exported().len() as u64)
    );
    assert!(
        (1..60).contains(&project.read("refusals").len()),
        "{}",
        project.read("refusals").len()
    );
}

#[test]
fn max_parallel_holds_over_workers_and_campaigns() {
    let project = Project::shell(LICENSED);
    let _server = project.serve("");
    for seed in [1, 2] {
        project
            .user(&format!(
                "submit study.toml {SAMPLED} --set model.max_parallel=3 --set analysis.seed={seed}"
            ))
            .expect(0);
    }
    let _workers = [(); 2].map(|()| project.start("worker --access state/worker.toml --jobs 4"));
    wait_until("the limit is shown", || {
        project.user("status").stdout.contains("`max_parallel` is 3")
    });
    wait_until("both have finished", || {
        project.user("status").stdout.matches("finished").count() == 2
    });
    assert_eq!(project.read("refusals"), "");
}

#[test]
fn a_campaign_waits_while_others_hold_every_licence_and_runs_stored_refusals_again() {
    let project =
        Project::shell("[ -e $HERE/taken ] && exit 75; [ $(wc -l < $HERE/starts) = 5 ] && exit 75");
    assert_eq!(project.attempt("--jobs 1").json()["evaluations"]["failed"], 1);
    project.write("taken", "");
    let running = project.start("run study.toml --json --set model.wait_if=[{exit=75}]");
    wait_until("it waits", || running.stderr().contains("exited with code 75"));
    std::fs::remove_file(project.path("taken")).unwrap();
    let result = running.wait().expect(0).json();
    assert_eq!(result["evaluations"]["failed"], 0);
    near(&result["limit_states"]["g"]["beta"], 2.0, 1e-3);
}

#[test]
fn a_retry_comes_after_a_pause() {
    let project =
        Project::shell("date +%s.%N >> $HERE/times; [ $(wc -l < $HERE/starts) = 1 ] && exit 1");
    project.check("--set model.retries=1").expect(0);
    let times: Vec<f64> = project.read("times").lines().map(|time| time.parse().unwrap()).collect();
    assert!(times[1] - times[0] >= 1.0, "{times:?}");
}
