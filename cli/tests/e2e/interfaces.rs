//! Several commands, Dakota drivers and UM-Bridge servers.

use crate::harness::{Project, Running, at_most, near, repository, wait_until};

/// Both lognormal, so that beta is (ln 2) / 0.25. They are not in alphabetical order.
const ROD: &str = "
[variables]
load = { distribution = 'lognormal', mu_ln = 0, sigma_ln = 0.2 }
area = { distribution = 'lognormal', mu_ln = 0, sigma_ln = 0.15 }
[limit_states]
g = '2 - stress'
[analysis]
method = 'form'
[model]
outputs = ['stress', 'mass']
";
const BETA: f64 = std::f64::consts::LN_2 / 0.25;

fn answers_with_values_and_with_gradients(project: &Project) {
    let differenced = project.run("");
    near(&differenced["limit_states"]["g"]["beta"], BETA, 1e-3);
    let exact = project.run("--set model.gradients=true");
    near(&exact["limit_states"]["g"]["beta"], BETA, 1e-3);
    at_most(&exact, crate::harness::runs(&differenced) / 2);
    for row in project.exported() {
        near(&row["mass"].parse().unwrap(), 7.8 * row["area"].parse::<f64>().unwrap(), 1e-12);
    }
}

#[test]
fn a_dakota_driver_runs_unchanged() {
    let project = Project::new(&format!("{ROD}interface = 'dakota'\ncommand = ['./driver.py']"));
    std::fs::copy(repository().join("cli/tests/solvers/driver.py"), project.path("driver.py"))
        .unwrap();
    answers_with_values_and_with_gradients(&project);
    project.edit("study.toml", "'stress', 'mass'", "'mass', 'stress'");
    project.attempt("").expect(1).says("value 1 is labelled `stress`");
}

#[test]
fn dakota_results_are_read_or_refused() {
    let project = Project::new(&format!("{ROD}interface = 'dakota'\ncommand = ['sh', 'd.sh']"));
    for (results, flags, code, message) in [
        ("1.5D+02\n2.5-101 other", "", 0, "150.0"),
        ("FAIL 1 2", "", 1, "reports a failure"),
        ("1 stress", "", 1, "fewer values"),
        ("1 2 3", "", 1, "more values"),
        ("nan 2", "", 1, "not a finite"),
        ("1 2 [ 1 2 ] [ 1 ]", "--set model.gradients=true", 1, "gradient of 2 numbers"),
    ] {
        project.write("d.sh", format!("echo '{results}' > $2"));
        project.betapoint(&format!("check study.toml --run {flags}")).expect(code).says(message);
    }
}

#[test]
fn a_real_umbridge_server_is_used_and_its_troubles_are_told_apart() {
    let project = Project::new("");
    let server = Running::of(
        project.program("python3").arg(repository().join("cli/tests/solvers/bridge.py")),
    );
    wait_until("the server has a port", || server.stderr().contains('\n'));
    let port: u16 = server.stderr().trim().parse().unwrap();
    project.write(
        "study.toml",
        format!("{ROD}interface = 'umbridge'\nurl = 'http://127.0.0.1:{port}/'"),
    );
    answers_with_values_and_with_gradients(&project);
    for (flags, message) in [
        ("model.name=beam", "one of its models: rod"),
        ("model.inputs=['load']", "has 2 inputs, and the study 1"),
        ("model.config.raise=true", "the first run failed: the server's /Evaluate answers 500"),
        ("model.config.factor='nan'", "not a finite number"),
        ("model.config.sleep=1 --set model.timeout=0.2", "timed out"),
    ] {
        project.attempt(&format!("--campaign other --set {flags}")).expect(1).says(message);
    }
    drop(server);
    project
        .attempt("--set limit_states.g=3-stress")
        .expect(1)
        .says("cannot use the UM-Bridge server");
    assert!(project.exported().iter().all(|row| row["status"] == "ok"));
}

#[test]
fn commands_run_in_turn_until_one_fails() {
    let project = Project::shell("");
    let commands = "commands = [['sh', 'solve.sh'], ['sh', 'check.sh'], ['cat', 'stdout.1.log']]";
    project.edit("study.toml", "command = [\"sh\", \"solve.sh\"]", commands);
    project.write("check.sh", "sleep 0");
    near(&project.run("")["limit_states"]["g"]["beta"], 2.0, 1e-3);
    project.write("check.sh", "echo no licence; exit 7");
    project.attempt("").expect(1).says("in command 2 (`sh check.sh`)").says("no licence");
    project.write("check.sh", "sleep 0.6");
    project.edit("solve.sh", "HERE", "sleep 0.6; HERE");
    project.attempt("--set model.timeout=1").expect(1).says("timed out after 1s");
}
