//! Several commands, Dakota drivers and UM-Bridge servers.

use crate::harness::{Project, Running, at_most, near, repository, runs, wait_until};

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
    at_most(&exact, runs(&differenced) / 2);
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

/// The rod on a real server.
fn served() -> (Project, Running) {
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
    (project, server)
}

#[test]
fn an_edited_umbridge_function_is_noticed_and_its_sizes_are_asked_for_once() {
    let (project, _server) = served();
    let first = project.run("");
    assert_eq!(project.read("asked").len(), 1);
    let again = project.attempt("").expect(0).omits("warning:").json();
    assert_eq!((runs(&again), &again["limit_states"]), (1, &first["limit_states"]));
    project.write("edited", "1.25");
    let edited = project.attempt("").expect(0).says("the server's model has changed").json();
    near(&edited["limit_states"]["g"]["beta"], 1.6f64.ln() / 0.25, 1e-3);
    std::fs::remove_file(project.path("edited")).unwrap();
    let restored = project.run("--set model.version=earlier-1");
    assert_eq!((runs(&restored), &restored["limit_states"]), (1, &first["limit_states"]));
}

#[test]
fn time_in_an_umbridge_servers_queue_is_no_timeout() {
    let (project, _server) = served();
    let flags = "--jobs 16 --set analysis.method=monte-carlo --set analysis.samples=32 --set model.config.sleep=0.1 --set model.timeout=0.6";
    assert_eq!(project.attempt(flags).json()["evaluations"]["failed"], 0);
}

#[test]
fn a_dakota_driver_gets_its_folder_integers_and_a_number_of_its_own_in_either_format() {
    let model = "interface = 'dakota'\ncommand = ['sh', 'driver.sh']\nfiles = ['templatedir/*', 'data/*.txt']";
    let project = Project::new(&format!("[parameters]\nbays = 3\nspan = 6.0\n{ROD}{model}"));
    let kept = project.path("kept").display().to_string();
    project.write(
        "driver.sh",
        format!("cat data/a.txt && cat $1 >> {kept} && tr -d '{{}}=' < $1 | awk -f rod.awk > $2"),
    );
    project.write("data/a.txt", "");
    project.write(
        "templatedir/rod.awk",
        "{ v[$1] = $2; v[$2] = $1 } END { printf \"%.15g 1\\n\", v[\"load\"] / v[\"area\"] }",
    );
    for flags in ["", "--set limit_states.g=3-stress", "--set model.aprepro=true"] {
        let truth = if flags.contains("3-") { 3f64.ln() / 0.25 } else { BETA };
        near(&project.run(flags)["limit_states"]["g"]["beta"], truth, 1e-3);
    }
    let lines: Vec<String> = project
        .read("kept")
        .lines()
        .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "))
        .collect();
    for line in [
        "3 bays",
        "6.000000000000000e+00 span",
        "{ bays = 3 }",
        "{ DAKOTA_VARS = 4 }",
        "{ ASV_2:mass = 1 }",
    ] {
        assert!(lines.iter().any(|found| found == line), "{line}");
    }
    let numbers = lines
        .iter()
        .filter(|line| line.to_lowercase().contains("eval_id"))
        .map(|line| line.replace(|c: char| !c.is_ascii_digit(), ""));
    assert_eq!(numbers.collect::<std::collections::HashSet<_>>().len(), project.exported().len());
    project.attempt("--set model.files=['*.deck']").expect(2).says("nothing matches `*.deck`");
}

#[test]
fn a_real_umbridge_server_is_used_and_its_troubles_are_told_apart() {
    let (project, server) = served();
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
