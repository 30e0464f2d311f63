//! Why runs fail, and which failures are collapses.

use serde_json::{Value, json};

use crate::harness::{Project, near, runs};

/// g = 3.5 - x of two standard normals x and z, with `before` ahead of it in an awk program.
fn project(before: &str, model: &str) -> Project {
    let normal = "{ distribution = 'normal', mean = 0, std = 1 }";
    let project = Project::awk(&format!("x = {normal}\nz = {normal}"), "3.5 - x + 0 * z", 12);
    project.edit("g.awk", "printf", &format!("{before}; printf"));
    project.edit("study.toml", "[model]", &format!("[model]\n{model}"));
    project
}

fn answer(result: &Value) -> &Value {
    &result["limit_states"]["g"]
}

/// Far more lines than a stored log keeps.
const CHATTER: &str = "for (i = 0; i < 100; i++) print \"tidying up\" > \"/dev/stderr\"";

#[test]
fn only_the_named_causes_are_collapses() {
    let diverges =
        format!("if (x > 2) {{ print \"no convergence\" > \"/dev/stderr\"; {CHATTER}; exit 1 }}");
    let project = project(&format!("if (z < -1.6) exit 2; {diverges}"), "");
    // A missing file in 5.5% of the runs, and a collapse in 2.3% of the others.
    let (lost, collapsed) = (0.0548, 0.02275 * 0.9452);
    for symptom in ["{regex='^no\\sconv'}", "{exit=1}"] {
        let ended = project.attempt(&format!(
            "--set model.collapse_if=[{symptom}] --set analysis.max_evaluations=300"
        ));
        let result = ended.expect(3).says("not in `collapse_if`").json();
        near(&answer(&result)["interval"][0], collapsed, 0.35);
        near(&answer(&result)["interval"][1], collapsed + lost, 0.25);
        assert_eq!(
            result["failed_by_cause"],
            json!({ "exit_code": result["evaluations"]["failed"] })
        );
        let collapses = result["collapses_by_cause"]["exit_code"].as_u64().unwrap();
        assert!(collapses < result["evaluations"]["failed"].as_u64().unwrap());
    }
    let sampled = project.attempt("--set model.collapse_if=[{exit=1}] --set analysis.method=monte-carlo --set analysis.samples=400");
    let interval = answer(&sampled.json())["interval"].clone();
    assert!(
        interval[0].as_f64() < Some(collapsed) && interval[1].as_f64() > Some(collapsed + lost),
        "{interval}"
    );

    project.edit("g.awk", "z < -1.6", "z < -30");
    let result = project.run("--set model.collapse_if=[{regex='no\\sconvergence'}]");
    near(&answer(&result)["pf"], 0.02275, 0.1);
    assert_eq!(answer(&result)["verdict"], "verified");
}

#[test]
fn each_cause_is_exported_and_counted() {
    let project = Project::shell(
        "case $(wc -l < $HERE/starts) in 3) exit 7;; 4) sleep 60;; 5) exit;; 6) echo FATAL;; 7|8|9|10) kill -SEGV $$;; esac",
    );
    let flags = "--jobs 1 --set model.timeout=1 --set model.fail_if=['^FATAL'] --set analysis.method=monte-carlo --set analysis.samples=20";
    let causes = ["exit_code", "timeout", "missing_output", "failed_check", "signal"];
    let result = project.attempt(flags).json();
    assert_eq!(result["failed_by_cause"], Value::from_iter(causes.map(|cause| (cause, 1))));
    assert_eq!(
        project
            .exported()
            .iter()
            .map(|run| &run["cause"])
            .filter(|cause| !cause.is_empty())
            .collect::<Vec<_>>(),
        causes
    );
    project
        .betapoint(&format!("run study.toml {flags}"))
        .says("Failed runs by cause: exit code (1 run), failed check (1 run)");
}

#[test]
fn runs_that_are_killed_at_random_leave_the_answer_as_it_was() {
    // One start in ten dies: the script itself, or a solver that it has started.
    let dice = "case $(( ($(wc -l < $HERE/starts) * 7919 + $$) % 40 )) in\n\
        0) kill -KILL $$;; 1) kill -SEGV $$;; 2) sh -c 'kill -SEGV $$'; exit;; 3) sh -c 'kill -SEGV $$'; exit 0;; esac";
    let flags = "--jobs 6 --set analysis.method=monte-carlo --set analysis.samples=250 --set parameters.margin=8";
    let undisturbed = Project::shell("").attempt(flags).json();
    for policy in ["unknown", "failure"] {
        let project = Project::shell(dice);
        let result = project.attempt(&format!("{flags} --set model.on_failure={policy}")).json();
        assert_eq!(result["limit_states"], undisturbed["limit_states"]);
        assert!(runs(&result) > runs(&undisturbed) && runs(&result) == project.starts() as u64);
    }
}

#[test]
fn a_timeout_is_run_again_once_the_limit_is_raised() {
    let project = project(
        "if (x > 2 && system(\"test -e \" ENVIRON[\"TMPDIR\"] \"/quick\")) system(\"sleep 60\")",
        "on_failure = 'failure'",
    );
    let flags = "--jobs 16 --set analysis.max_evaluations=60";
    let hurried = project.attempt(&format!("{flags} --set model.timeout=1")).json();
    assert!(hurried["failed_by_cause"]["timeout"].as_u64() > Some(0));
    assert_eq!(runs(&project.attempt(&format!("{flags} --set model.timeout=0.9")).json()), 0);
    project.write("tmp/quick", "");
    let patient = project.run("--set model.timeout=1h");
    assert_eq!(patient["evaluations"]["failed"], 0);
    near(&answer(&patient)["pf"], 2.326e-4, 0.1);
}

#[test]
fn a_median_that_collapses_is_analysed_and_a_wrong_set_up_still_stops() {
    let project = project("if (x > -0.456) exit 1", "on_failure = 'failure'");
    project.check("").expect(0).says("counts as a collapse");
    near(&answer(&project.run(""))["pf"], 0.676, 0.05);
    assert_eq!(runs(&project.run("")), 0);
    project
        .attempt("--campaign other --set model.collapse_if=['timeout']")
        .expect(1)
        .says("the first run failed");

    let broken = Project::shell("echo cannot open the deck; exit 1");
    let flags = "--jobs 2 --set model.on_failure=failure --set analysis.method=monte-carlo --set analysis.samples=1000";
    broken
        .attempt(flags)
        .expect(1)
        .says("the set-up is probably wrong")
        .says("cannot open the deck");
    assert!(broken.starts() <= 16, "{}", broken.starts());
}

#[test]
fn a_collapse_that_the_solver_only_prints_is_warned_of() {
    let project = Project::shell("echo failed to converge");
    project
        .check("--set model.collapse_if=[{regex='to\\sconverge'}]")
        .expect(0)
        .says("add that regex to `fail_if`");
    for (entry, message) in [
        ("'diverged'", "{ regex = 'diverged' }"),
        ("{exit=0}", "from 1 to 255"),
        ("{exit=1,regex='a'}", "one of"),
    ] {
        project.check(&format!("--set model.collapse_if=[{entry}]")).expect(2).says(message);
    }
}
