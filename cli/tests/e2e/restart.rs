//! Interrupted campaigns, and what the store reuses.

use rustix::process::Signal;

use crate::harness::{Project, is_alive, near, runs, wait_until};

#[test]
fn sigkill_at_any_moment_repeats_only_the_runs_in_flight() {
    let undisturbed = Project::shell("").run("--jobs 1");
    for (jobs, after) in [(1, 1), (2, 3), (4, 4), (3, 7), (2, 10), (8, 12)] {
        let project = Project::shell("sleep 0.03");
        let first = project.start(&format!("run study.toml --jobs {jobs}"));
        wait_until("enough runs have started", || project.starts() >= after);
        first.signal(Signal::KILL);
        first.wait();
        let resumed = project.run("--jobs 3");
        assert_eq!(resumed["limit_states"], undisturbed["limit_states"]);
        assert_eq!(resumed["evaluations"]["rounds"], undisturbed["evaluations"]["rounds"]);
        assert!(
            project.starts() as u64 <= runs(&undisturbed) + jobs,
            "{} starts",
            project.starts()
        );
    }
}

/// A solver that never ends, with a child in its group and a grandchild in another session.
const HANG: &str = "sleep 600 & echo $! >> $HERE/pids
(setsid sleep 600 & echo $! >> $HERE/pids)
echo $$ >> $HERE/pids; wait";

#[test]
fn no_solver_outlives_a_signal_or_a_timeout() {
    for (signal, code) in
        [(Some(Signal::KILL), None), (Some(Signal::INT), Some(130)), (None, Some(1))]
    {
        let project = Project::shell(HANG);
        let timeout = if signal.is_some() { "1h" } else { "2s" };
        let run = project.start(&format!("run study.toml --jobs 1 --set model.timeout={timeout}"));
        wait_until("the solver has started", || project.read("pids").lines().count() >= 3);
        signal.inspect(|&signal| run.signal(signal));
        assert_eq!(run.wait().code, code);
        wait_until("the solvers are gone", || !project.read("pids").lines().any(is_alive));
        wait_until("the scratch folder is gone", || {
            project.path("tmp").read_dir().unwrap().count() == 0
        });
        assert_eq!(project.exported().len(), usize::from(signal.is_none()));
    }
}

#[test]
fn two_processes_cannot_open_one_campaign() {
    let project = Project::shell("until [ -e $HERE/go ]; do sleep 0.02; done");
    let first = project.start("run study.toml");
    wait_until("the solver has started", || project.starts() > 0);
    project.attempt("").expect(1).says("in use by process");
    project.write("go", "");
    first.wait().expect(0);
}

#[test]
fn a_changed_template_invalidates_the_runs_and_a_changed_threshold_does_not() {
    let project = Project::shell("");
    let first = project.run("");
    let moved = project.run("--set parameters.margin=2.5");
    near(&moved["limit_states"]["g"]["beta"], 1.5, 1e-3);
    assert_eq!(
        (&moved["evaluations"]["reused"], &moved["warnings"]),
        (&4.into(), &first["warnings"])
    );
    assert_eq!(runs(&project.run("--set model.timeout=1h --set model.retries=2")), 0);

    project.edit("solve.sh", "echo", "echo ");
    let changed = project.attempt("").expect(0).says("the model has changed (solve.sh)").json();
    assert_eq!(changed["evaluations"], first["evaluations"]);
    project.betapoint("forget study.toml --outdated").expect(0);
    assert_eq!(project.exported().len() as u64, runs(&first));
}

#[test]
fn limit_states_share_runs_and_formula_variables_cost_none() {
    let project = Project::shell("");
    let alone = project.run("--method form --campaign alone");
    project.edit(
        "study.toml",
        "[model]",
        "k = { distribution = 'normal', mean = 0, std = 1 }\n[model]",
    );
    project.edit("study.toml", "[analysis]", "twice = '2 * y'\nfree = '3 - k'\n[analysis]");
    let shared = project.run("--method form");
    near(&shared["limit_states"]["twice"]["beta"], 2.0, 1e-4);
    near(&shared["limit_states"]["free"]["beta"], 3.0, 1e-4);
    assert_eq!(runs(&shared), runs(&alone));
}
