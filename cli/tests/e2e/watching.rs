//! Watching a campaign while it runs.

use rustix::process::Signal;

use crate::harness::{Project, wait_until};

/// The fourth run and those after it talk until the file `go` is there.
const TALK: &str = "[ $(wc -l < $HERE/starts) -le 3 ] || until [ -e $HERE/go ]; do echo increment at {{ R }}; sleep 0.1; done\necho done >&2";

#[test]
fn a_local_campaign_is_watched_exported_and_followed_while_it_runs() {
    let project = Project::shell(TALK);
    let run = project.start("run study.toml --jobs 2");
    let status = || project.betapoint("status study.toml");
    wait_until("the status shows the runs", || status().stdout.matches("running for").count() == 2);
    status().expect(0).says(": running").says("time left: about").says("3 runs done, 2 in flight");
    assert_eq!(project.exported().len(), 3);
    project.betapoint("report study.toml").expect(0).says("<!doctype html>");
    let follower = project.start("logs study.toml --follow");
    wait_until("it shows their output", || follower.stdout().contains("] increment at"));
    let json = project.betapoint("status study.campaign --json").json();
    assert!(
        follower
            .stdout()
            .contains(json["campaigns"][0]["activity"]["running"][0]["run"].as_str().unwrap())
    );
    run.signal(Signal::KILL);
    run.wait();
    follower.wait().expect(0);
    status().expect(0).says("failed").says("its process has died");
    project.write("go", "");
    project.run("");
    project
        .betapoint("status study.toml --watch")
        .expect(0)
        .says("finished")
        .says("approximate")
        .omits("running for");
}

#[test]
fn a_submitted_campaign_is_followed_and_a_worker_says_when_the_certificate_is_another() {
    let project = Project::shell(TALK);
    let server = project.serve("");
    project.write("copy/worker.toml", project.read("state/worker.toml"));
    let worker = project.start("worker --access copy/worker.toml --jobs 2");
    project.user("submit study.toml").expect(0);
    let follower = project.start("logs 1 --follow --access state/access.toml");
    wait_until("it shows their output", || follower.stdout().contains("] increment at"));
    wait_until("the status shows them", || project.user("status").stdout.contains("running for"));
    project.write("go", "");
    follower.wait().expect(0).says("] done");

    let address = project.read("state/worker.toml").split('"').nth(1).unwrap().to_owned();
    drop(server);
    wait_until("it has noticed", || worker.stderr().contains("trying again"));
    std::fs::remove_file(project.path("state/identity.toml")).unwrap();
    let _other = project.serve(&format!("--listen {address}"));
    wait_until("it says so", || worker.stderr().contains("does not have the certificate"));
}
