//! A standing coordinator and its workers, as real processes that die, freeze and lose touch.

use std::io;
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use rustix::process::Signal;
use serde_json::Value;

use crate::harness::{Project, Running, runs, wait_until};

/// The fourth run and those after it wait for the file `go`.
const GATE: &str =
    "[ $(wc -l < $HERE/starts) -le 3 ] || until [ -e $HERE/go ]; do sleep 0.02; done";

fn worker(project: &Project, flags: &str) -> Running {
    project.start(&format!("worker --access state/worker.toml --jobs 2 {flags}"))
}

/// Submits the study, and waits until two runs are held at the gate.
fn submit_to_the_gate(project: &Project) {
    assert_eq!(project.user("submit study.toml").expect(0).stdout, "1\n");
    wait_until("two runs are in flight", || project.starts() == 5);
}

/// Opens the gate, and asserts the undisturbed answer with `repeated` runs more.
#[track_caller]
fn finish(project: &Project, repeated: u64) -> Value {
    project.write("go", "");
    let (result, local) =
        (project.user("result 1 --wait --json").expect(0).json(), Project::shell("").run(""));
    assert_eq!(result["limit_states"], local["limit_states"]);
    assert_eq!(project.starts() as u64, runs(&local) + repeated);
    result
}

#[test]
fn campaigns_are_submitted_watched_cancelled_resumed_and_share_runs() {
    let project = Project::shell(GATE);
    let (_server, _worker) = (project.serve(""), worker(&project, ""));
    submit_to_the_gate(&project);
    // Workers get the model's files from the coordinator.
    let deck = project.read("solve.sh");
    project.write("solve.sh", "exit 1");
    wait_until("the status shows them", || project.user("status").stdout.contains("2 in flight"));
    project
        .user("status 1")
        .expect(0)
        .says("pf ≈ 0.02275")
        .says("S +4.3e-2")
        .says("1 worker, 2 CPUs");
    project.user("result 1").expect(1).says("running");
    project.user("result 7").expect(2).says("no campaign `7`");
    project.user("cancel 1").expect(0).says("cancelled");
    wait_until("the runs have stopped", || {
        project.user("status --json").json()["workers"][0]["running"] == 0
    });
    project.user("resume 1").expect(0).says("running");
    let first = finish(&project, 2);

    project.user("status --watch").expect(0).says("finished");
    project.user("report 1").expect(0).says("<!doctype html>");
    assert_eq!(project.user("export 1").expect(0).stdout.lines().count(), project.starts() - 2 + 1);
    project.write("solve.sh", deck);
    let again = project.user("submit study.toml --wait --json").expect(0).json();
    assert_eq!((runs(&again), &again["limit_states"]), (0, &first["limit_states"]));
}

#[test]
fn sigkill_of_the_coordinator_repeats_no_run_even_if_it_moves() {
    let project = Project::shell(GATE);
    let (server, _worker) = (project.serve(""), worker(&project, ""));
    submit_to_the_gate(&project);
    server.signal(Signal::KILL);
    server.wait();
    project.write("go", "");
    let _server = project.serve("--listen 127.0.0.2");
    finish(&project, 0);
}

#[test]
fn results_outlive_both_the_coordinator_and_their_worker() {
    let project = Project::shell(GATE);
    let (server, first) = (project.serve("--lease 3s"), worker(&project, "--idle 3s"));
    submit_to_the_gate(&project);
    server.signal(Signal::KILL);
    server.wait();
    project.write("go", "");
    first.wait().expect(0);
    let (_server, _second) = (project.serve("--lease 3s"), worker(&project, ""));
    finish(&project, 0);
}

#[test]
fn sigkill_of_a_worker_repeats_only_its_runs_in_flight() {
    let project = Project::shell(GATE);
    let (_server, first) = (project.serve("--lease 3s"), worker(&project, ""));
    submit_to_the_gate(&project);
    first.signal(Signal::KILL);
    let _second = worker(&project, "");
    assert_eq!(finish(&project, 2)["evaluations"]["failed"], 0);
}

#[test]
fn a_worker_frozen_past_its_lease_changes_nothing() {
    let project = Project::shell(GATE);
    let (_server, frozen) = (project.serve("--lease 3s"), worker(&project, ""));
    submit_to_the_gate(&project);
    frozen.signal(Signal::STOP);
    let _other = worker(&project, "");
    finish(&project, 2);
    let stored = project.user("export 1").stdout;
    frozen.signal(Signal::CONT);
    wait_until("it has delivered", || {
        let workers = &project.user("status --json").json()["workers"];
        workers[1].is_object() && workers[0]["running"] == 0 && workers[1]["running"] == 0
    });
    assert_eq!(project.user("export 1").stdout, stored);
}

#[test]
fn a_cut_connection_changes_nothing() {
    let project = Project::shell(GATE);
    let _server = project.serve("");
    let address =
        betapoint_proto::access::Access::load(&project.path("state/worker.toml")).unwrap().address;
    let (relay, open) =
        (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(Mutex::new(Vec::new())));
    project.edit("state/worker.toml", &address, &relay.local_addr().unwrap().to_string());
    let accepted = open.clone();
    std::thread::spawn(move || {
        for near in relay.incoming().flatten() {
            let far = TcpStream::connect(&address).unwrap();
            for (from, to) in [(&near, &far), (&far, &near)] {
                let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                std::thread::spawn(move || io::copy(&mut from, &mut to));
            }
            accepted.lock().unwrap().extend([near, far]);
        }
    });
    let _worker = worker(&project, "");
    submit_to_the_gate(&project);
    open.lock().unwrap().drain(..).for_each(|stream| stream.shutdown(Shutdown::Both).unwrap());
    finish(&project, 0);
}

#[test]
fn a_node_that_fails_every_run_is_named_and_poisons_nothing() {
    let project = Project::shell(&format!(
        "[ -z \"$UNLICENSED\" ] || {{ echo no licence; exit 1; }}\n{GATE}"
    ));
    project.edit("study.toml", "[model]", "[model]\non_failure = 'failure'");
    project.write(
        "solve.sh",
        project.read("solve.sh").replacen("echo", "[ -n \"$UNLICENSED\" ] || echo", 1),
    );
    let (_server, _good) = (project.serve(""), worker(&project, ""));
    submit_to_the_gate(&project);
    let _bad =
        Running::of(project.command("worker --access state/worker.toml").env("UNLICENSED", "1"));
    wait_until("it is set aside", || project.user("status").stdout.contains("set aside"));
    let result = finish(&project, 0);
    assert!(
        result["evaluations"]["failed"] == 0
            && result["warnings"][0].as_str().unwrap().contains("is set aside")
    );
}

#[test]
fn a_failed_campaign_says_why_and_its_logs_can_be_fetched() {
    let project = Project::shell("echo threads $OMP_NUM_THREADS access $BETAPOINT_ACCESS.; exit 4");
    let _server = project.serve("");
    let _worker = Running::of(
        project.command("worker --jobs 4").env("BETAPOINT_ACCESS", "state/worker.toml"),
    );
    project
        .user("submit study.toml --wait --set model.cpus=3")
        .expect(1)
        .says("exited with code 4");
    project.user("logs 1").expect(0).says("R = 20.0").says("threads 3 access .");
}

#[test]
fn run_takes_remote_workers_too() {
    let project = Project::shell("");
    let run = project.start("run study.toml --listen 0 --jobs 0 --campaign state --json");
    wait_until("it listens", || run.stderr().contains("listening on"));
    let _worker = worker(&project, "");
    assert_eq!(run.wait().expect(0).json()["limit_states"], project.run("")["limit_states"]);
}

#[test]
fn verbose_logs_each_decision_with_its_reason() {
    let quiet = Project::shell("").attempt("").expect(0);
    let local = Project::shell("").attempt("-v").expect(0).says("accepted run");
    assert_eq!(quiet.stderr, "");
    assert_eq!(local.json()["limit_states"], quiet.json()["limit_states"]);
    assert_eq!(local.stderr.matches("assigned run").count() as u64, runs(&local.json()));

    let project = Project::shell(GATE);
    let (server, frozen) = (project.serve("-v --lease 2s"), worker(&project, ""));
    submit_to_the_gate(&project);
    frozen.signal(Signal::STOP);
    wait_until("its runs are requeued", || server.stderr().matches("requeued run").count() == 2);
    let log = server.stderr();
    let evicted = log.lines().find(|line| line.contains("evicted worker")).unwrap();
    assert!(evicted.ends_with("it was silent for a whole lease"), "{log}");
    frozen.signal(Signal::CONT);
}
