//! A campaign's lock, on file systems whose own locks fall short.

use std::process::Command;
use std::time::{Duration, SystemTime};

use rustix::process::Signal;

use crate::harness::{Ended, Project, Running, runs, wait_until};

/// Stands in for a file system. With NO_LOCKS it has none. With MANDATORY, as on SMB, only the first
/// descriptor of the lock can read it.
const FILE_SYSTEM: &str = r#"
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdarg.h>
#include <string.h>
#ifdef NO_LOCKS
int flock(int file, int operation) { errno = ENOLCK; return -1; }
#else
int open64(const char *path, int flags, ...) {
    static int opened;
    va_list rest;
    va_start(rest, flags);
    const char *name = strrchr(path, '/');
    if (name && !strcmp(name, "/lock") && opened++) { errno = EACCES; return -1; }
    return ((int (*)(const char *, int, int))dlsym(RTLD_NEXT, "open64"))(path, flags, va_arg(rest, int));
}
#endif
"#;

const RUN: &str = "run study.toml --json --jobs 2 --method monte-carlo --set analysis.samples=150";

fn on(file_system: &str, project: &Project) -> Command {
    if !project.path("fs.so").exists() {
        project.write("fs.c", FILE_SYSTEM);
        let flags =
            ["-shared", "-fPIC", "fs.c", "-o", "fs.so", "-ldl", &format!("-D{file_system}")];
        Ended::from(project.program("cc").args(flags).output().unwrap()).expect(0);
    }
    let mut command = project.command(RUN);
    command.env("LD_PRELOAD", project.path("fs.so"));
    command
}

#[test]
fn an_owner_that_wakes_after_another_took_over_writes_nothing() {
    for has_finished in [true, false] {
        let project = Project::shell(
            "[ $(wc -l < $HERE/starts) -le 80 ] || until [ -e $HERE/go ]; do sleep 0.02; done",
        );
        let first = Running::of(&mut on("NO_LOCKS", &project));
        wait_until("it is under way", || project.starts() > 20);
        first.signal(Signal::STOP);
        Ended::from(on("NO_LOCKS", &project).output().unwrap())
            .expect(1)
            .says("is in use by process");
        let lock = std::fs::File::open(project.path("study.campaign/lock")).unwrap();
        lock.set_modified(SystemTime::now() - Duration::from_secs(100)).unwrap();
        let (owner, second) =
            (project.read("study.campaign/lock"), Running::of(&mut on("NO_LOCKS", &project)));
        wait_until("the second has taken over", || {
            project.read("study.campaign/lock") != owner && project.starts() > 80
        });
        let wake = || {
            first.signal(Signal::CONT);
            first.wait().expect(1).says("took it over");
        };
        let finish = || {
            project.write("go", "");
            second.wait().json()
        };
        let result = if has_finished {
            let (result, report) = (finish(), project.read("study.campaign/report.html"));
            wake();
            assert_eq!(project.read("study.campaign/report.html"), report);
            result
        } else {
            wake();
            finish()
        };
        let again = project.betapoint(RUN).json();
        assert_eq!(
            (runs(&again), &again["limit_states"], project.exported().len()),
            (0, &result["limit_states"], 151)
        );
    }
}

#[test]
fn the_lock_works_where_a_second_descriptor_cannot_read_it() {
    let project = Project::shell("");
    let run = || Ended::from(on("MANDATORY", &project).output().unwrap()).json();
    assert_eq!((runs(&run()), runs(&run())), (151, 0));
}
