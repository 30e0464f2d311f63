//! `interface = "python"` in a study file. The package has its own tests, in `python/tests`.

use rustix::process::Signal;

use crate::harness::{Project, is_alive, near, runs, wait_until};

/// R - S with two normals, whose beta is 2.
const STUDY: &str = r#"
[parameters]
margin = 0
[variables]
R = { distribution = "normal", mean = 20, std = 3 }
S = { distribution = "normal", mean = 10, std = 4 }
[model]
interface = "python"
function = "model.py:run"
outputs = ["y"]
[limit_states]
g = "y - margin"
[analysis]
method = "univariate"
"#;

/// Holds in one run of the study, which is not the first.
const ONE_RUN: &str = "20 < R < 21 and S == 10";

/// The function has the line `before` ahead of its answer. Each import adds the process to `starts`.
fn project(before: &str) -> Project {
    let project = Project::new(STUDY);
    let starts = project.path("starts");
    project.write("mechanics.py", "def margin(R, S):\n    return R - S\n");
    project.write(
        "model.py",
        format!(
            "import ctypes, os, sys, time\nimport mechanics\n\
             print(os.getpid(), file=open({starts:?}, 'a'), flush=True)\n\n\
             def run(R, S):\n    {before}\n    return mechanics.margin(R, S)\n"
        ),
    );
    project
}

#[test]
fn each_slot_imports_once_and_what_is_printed_or_read_does_no_harm() {
    let project = project(
        "print('{\"code\": 1}' * 9999, '\\udc80', sys.stdin.read()); os.write(2, b'\\xff\\n'); \
         sys.stdout.close(); os.chdir('/'); assert type(R) is float",
    );
    let result = project.run("--jobs 2");
    near(&result["limit_states"]["g"]["beta"], 2.0, 1e-3);
    assert!(runs(&result) > 10 && project.starts() <= 2);
    assert!(!project.read("starts").lines().any(is_alive));
    // The function takes no `margin`, so its runs do not depend on that.
    project.betapoint("check study.toml").expect(0).says("run in model.py").says(" R, S\n");
    assert_eq!(runs(&project.run("")), 0);
    project.edit("mechanics.py", "R - S", "R - S + 5");
    let changed = project.attempt("").expect(0).says("mechanics.py").json();
    near(&changed["limit_states"]["g"]["beta"], 3.0, 1e-3);
}

#[test]
fn an_exception_a_crash_or_a_timeout_costs_one_run() {
    for (trouble, cause, words) in [
        ("raise ValueError('singular')", "exit_code", "model.py\", line 6, in run"),
        ("sys.exit(7)", "exit_code", "exited with code 7"),
        ("import os; os._exit(0)", "exit_code", "before the function returned"),
        ("ctypes.string_at(0)", "signal", "Segmentation fault"),
        ("time.sleep(600)", "timeout", "timed out"),
        ("return None", "missing_output", "must return a number or a dict, not None"),
        ("return {'z': 1}", "missing_output", "no `y`, only ['z']"),
        ("return float('nan')", "missing_output", "cannot read `y`"),
    ] {
        let project = project(&format!("if {ONE_RUN}: {trouble}"));
        let timeout = if cause == "timeout" { "--set model.timeout=2" } else { "" };
        project.attempt(&format!("--jobs 1 {timeout}"));
        let (failed, good): (Vec<_>, Vec<_>) =
            project.exported().into_iter().partition(|run| run["status"] == "failed");
        assert!(failed.len() == 1 && failed[0]["cause"] == cause, "{trouble}: {failed:?}");
        assert!(good.len() > 2, "{trouble}");
        project.betapoint("logs study.toml").expect(0).says(words);
    }
}

#[test]
fn a_function_that_cannot_be_called_is_explained_and_no_run_is_stored() {
    let project = project("pass");
    project.attempt("--set model.function=model.py").expect(2).says("\"model.py:run\"");
    project.attempt("--set model.function=model.py:rum").expect(1).says("no function `rum`");
    project.attempt("--set model.inputs=['R']").expect(2).says("the function needs `S`");
    project.edit("model.py", "import mechanics", "import mechanix");
    project.attempt("").expect(1).says("No module named 'mechanix'").says("line 2");
    assert!(project.exported().is_empty());
    project.edit("model.py", "run(R, S)", "run(R, s)");
    project.attempt("").expect(2).says("needs `s`").says("`S`");
}

#[test]
fn a_folder_of_modules_is_sent_and_what_is_not_seen_is_named() {
    let project = project("pass");
    project.write("parts/mechanics.py", "def margin(R, S):\n    return R - S\n");
    project.edit("model.py", "import mechanics", "from parts import mechanics");
    near(&project.run("")["limit_states"]["g"]["beta"], 2.0, 1e-3);
    project.edit("parts/mechanics.py", "R - S", "R - S - 5");
    near(&project.run("")["limit_states"]["g"]["beta"], 1.0, 1e-3);

    project.edit("model.py", "from parts", "sys.path.insert(0, '/opt/parts')\nfrom parts");
    project.attempt("").expect(0).says("imports from a folder that is not sent along");
    let sweep = "--set limit_states.g=y --set sweep.parameter=margin --set sweep.values=[1,2]";
    project.attempt(sweep).expect(0).says("`margin` is varied, but is in no formula");
}

#[test]
fn a_file_that_is_read_but_not_sent_is_named() {
    let project = project("pass");
    project.write("data/shift.txt", "0");
    let shift = format!("float(open({:?}).read())", project.path("data/shift.txt"));
    project.edit("mechanics.py", "R - S", &format!("R - S + {shift}"));
    // The second time it comes from the store.
    for _ in 0..2 {
        project.attempt("").expect(0).says("data/shift.txt, which is no part of its model");
    }
    for cure in ["--set model.files=['data/shift.txt']", "--set model.version=b"] {
        let warnings = project.run(cure)["warnings"].to_string();
        assert!(!warnings.contains("no part of"), "{warnings}");
    }
}

#[test]
fn no_interpreter_outlives_a_killed_campaign() {
    let project = project("time.sleep(600)");
    let run = project.start("run study.toml --jobs 1");
    wait_until("it has started", || project.read("starts").ends_with('\n'));
    run.signal(Signal::KILL);
    wait_until("it has gone", || !project.read("starts").lines().any(is_alive));
}
