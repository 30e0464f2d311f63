//! A store that is damaged, or owned from another machine.

use std::time::{Duration, SystemTime};

use crate::harness::{Project, runs};

const STORE: &str = "study.campaign/store.sqlite";

#[test]
fn damage_is_reported_and_the_intact_runs_are_salvaged() {
    let flip_a_digit = |bytes: &mut Vec<u8>| {
        let at = bytes.windows(10).rposition(|window| window == b"\"values\":[").unwrap();
        bytes[at + 11] ^= 1;
    };
    let wipe_a_page = |bytes: &mut Vec<u8>| {
        let at = bytes.windows(10).rposition(|window| window == b"\"values\":[").unwrap();
        bytes[at / 4096 * 4096..][..4096].fill(0);
    };
    for damage in [flip_a_digit, wipe_a_page] {
        let (project, flags) =
            (Project::shell(""), "--method monte-carlo --set analysis.samples=200");
        let before = project.attempt(flags).json();
        let mut bytes = std::fs::read(project.path(STORE)).unwrap();
        damage(&mut bytes);
        project.write(STORE, bytes);
        project.attempt(flags).expect(1).says("damaged").says("betapoint salvage");
        project.betapoint("salvage study.toml").expect(0).says("store.damaged-1.sqlite");
        let after = project.attempt(flags).json();
        assert!((1..60).contains(&runs(&after)), "{}", runs(&after));
        assert_eq!(after["limit_states"], before["limit_states"]);
    }
}

#[test]
fn an_owner_on_another_machine_is_respected_until_it_falls_silent() {
    let project = Project::shell("[ -e $HERE/study.campaign/store.sqlite-shm ] && exit 1");
    project.write("study.campaign/lock", "process 7 on elsewhere");
    project.attempt("").expect(1).says("process 7 on elsewhere");
    let lock = std::fs::File::open(project.path("study.campaign/lock")).unwrap();
    lock.set_modified(SystemTime::now() - Duration::from_secs(100)).unwrap();
    assert_eq!(project.run("")["evaluations"]["failed"], 0);
}
