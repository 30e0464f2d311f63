//! A solver that changes behind a study's back.

use std::os::unix::fs::PermissionsExt;

use crate::harness::{Project, runs, wait_until};

/// Installs `solver` in `folder`, and gives a PATH that has it.
fn install(project: &Project, folder: &str, version: u32) -> String {
    let name = format!("{folder}/solver");
    project.write(&name, format!("#!/bin/sh\n# {version}\nsleep 0.02; exec sh \"$@\"\n"));
    std::fs::set_permissions(project.path(&name), std::fs::Permissions::from_mode(0o755)).unwrap();
    format!("{}:{}", project.path(folder).display(), std::env::var("PATH").unwrap())
}

fn project() -> Project {
    let project = Project::shell("");
    project.edit("study.toml", "\"sh\"", "\"solver\"");
    project
}

#[test]
fn another_executable_is_warned_of_until_the_version_is_new() {
    let project = project();
    let run = |version: u32, flags: &str| {
        let mut command = project.command(&format!("run study.toml --json {flags}"));
        crate::harness::Ended::from(
            command.env("PATH", install(&project, "bin", version)).output().unwrap(),
        )
        .expect(0)
    };
    let first = run(1, "").omits("warning:").json();
    run(1, "").omits("warning:");
    let stale = run(2, "").json();
    assert!(
        runs(&stale) == 0 && stale["warnings"][0].as_str().unwrap().contains("`solver` differs")
    );
    let renewed = run(2, "--set model.version=2024.1")
        .says("has changed (`version`)")
        .omits("differs")
        .json();
    assert_eq!(runs(&renewed), runs(&first));
}

#[test]
fn workers_with_different_executables_are_warned_of() {
    let project = project();
    let _server = project.serve("");
    let _workers = [("old", 1), ("new", 2)].map(|(folder, version)| {
        let mut command = project.command("worker --access state/worker.toml --jobs 1");
        crate::harness::Running::of(command.env("PATH", install(&project, folder, version)))
    });
    wait_until("both have joined", || project.user("status").stdout.contains("2 workers"));
    project.user("submit study.toml --wait").expect(0).says("old/solver").says("new/solver");
}
