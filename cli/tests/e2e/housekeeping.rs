//! Users, deleting campaigns, and the space that workers take.

use std::collections::BTreeSet;

use crate::harness::{Project, runs, wait_until};

fn files_in(project: &Project, folder: &str) -> usize {
    project.path(folder).read_dir().unwrap().count()
}

#[test]
fn only_its_owner_and_the_administrator_change_a_campaign_and_a_token_can_be_revoked() {
    let project = Project::shell("");
    let server = project.serve("");
    for name in ["first", "second"] {
        project.write(name, project.user(&format!("user add {name}")).expect(0).stdout);
    }
    let by =
        |name: &str, arguments: &str| project.betapoint(&format!("{arguments} --access {name}"));
    by("first", "submit study.toml").expect(0);
    by("first", "user add third").expect(1).says("only the administrator");
    by("state/worker.toml", "delete 1").expect(1).says("not allowed");
    project.user("user add a/b").expect(2);
    drop(server);
    let _server = project.serve("");
    for command in ["cancel 1", "delete 1", "resume 1 --retry-failed"] {
        by("second", command).expect(1).says("belongs to first");
    }
    by("second", "status").expect(0).says("by first: running");
    by("first", "delete 1").expect(1).says("cancel 1");
    by("first", "cancel 1").expect(0);
    project.user("user revoke first").expect(0);
    by("first", "status").expect(1).says("revoked");
    assert_eq!(project.user("user list").stdout, "second\n");
    project.user("delete 1").expect(0);
    assert_eq!(by("second", "submit study.toml").stdout, "2\n");
}

#[test]
fn deleting_frees_what_no_other_campaign_uses_and_a_workers_cache_is_bounded() {
    let project = Project::shell("");
    let _server = project.serve("");
    let _worker = project.start("worker --access state/worker.toml --scratch scratch");
    let submit = |flags: &str| {
        runs(&project.user(&format!("submit study.toml --wait --json {flags}")).json())
    };
    let size = || {
        ["", "-wal"]
            .map(|end| project.path(&format!("state/store.sqlite{end}")).metadata().unwrap().len())
            .iter()
            .sum::<u64>()
    };
    let many = "--method monte-carlo --set analysis.samples=400";
    assert_eq!((submit(many), submit(many)), (401, 0));
    project.user("delete 1").expect(0);
    assert_eq!(project.user("export 2").stdout.lines().count(), 402);
    let (script, before) = (project.read("solve.sh"), size());
    for edit in 0..6 {
        project.write("solve.sh", format!("# {edit}\n{script}"));
        submit("--method fosm");
    }
    let scratch = project.path("scratch").read_dir().unwrap().next().unwrap().unwrap().path();
    assert_eq!(
        (scratch.join("files").read_dir().unwrap().count(), files_in(&project, "state/files")),
        (4, 7)
    );
    project.user("delete 2").expect(0);
    project.user("status 2").expect(2);
    assert!(
        size() < before / 2
            && files_in(&project, "state/files") == 6
            && !project.path("state/campaigns/2").exists()
    );
    assert_eq!(submit("--method fosm"), 0);
    project.write("solve.sh", script);
    assert_eq!(submit(many), 401);
}

#[test]
fn a_large_input_is_copied_once_a_slot_and_a_run_that_writes_to_it_harms_no_other() {
    let look = "[ $(head -c 1 mesh) = 0 ] || exit 1\nstat -c '%i %.9Y' mesh >> $HERE/copies\n\
        [ $(wc -l < $HERE/starts) != 3 ] || printf 1 | dd of=mesh conv=notrunc";
    let project = Project::shell(look);
    project.write("mesh", vec![b'0'; 5 << 20]);
    project.edit("study.toml", "[model]", "[model]\nfiles = ['mesh']");
    let result = project.run("--jobs 1");
    assert_eq!(result["evaluations"]["failed"], 0);
    assert!(runs(&result) > 10 && BTreeSet::from_iter(project.read("copies").lines()).len() == 2);
    wait_until("the scratch folder is empty", || files_in(&project, "tmp") == 0);
}
