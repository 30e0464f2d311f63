//! `auto` as a campaign: budgets, provisional answers, restarts and interruptions.

use std::time::{Duration, Instant};

use rustix::process::Signal;
use serde_json::Value;

use crate::harness::{Ended, Project, at_most, near, runs, wait_until};

const CANTILEVER: &str = "E = { distribution = 'lognormal', mean = 29e6, cov = 0.05 }
w = { distribution = 'normal', mean = 2.5, cov = 0.02 }
h = { distribution = 'normal', mean = 3.9, cov = 0.02 }
P = { distribution = 'gumbel', mean = 1000, std = 150 }
Q = { distribution = 'gumbel', mean = 500, std = 100 }
L = { distribution = 'normal', mean = 100, cov = 0.01 }";
/// By importance sampling of the formula.
const CANTILEVER_PF: f64 = 9.9e-5;

fn cantilever() -> Project {
    Project::awk(CANTILEVER, "3 - 4 * L^3 / (E * w * h) * sqrt((P / h^2)^2 + (Q / w^2)^2)", 11)
}

/// The study's result with the maths of a CPU that has neither AVX2 nor FMA.
fn on_an_older_cpu(project: &Project, flags: &str) -> Value {
    let mut command = project.command(&format!("run study.toml --json {flags}"));
    let output = command.env("GLIBC_TUNABLES", "glibc.cpu.hwcaps=-AVX2,-FMA").output().unwrap();
    Ended::from(output).expect(0).json()
}

#[test]
fn a_small_budget_gives_a_whole_answer_and_a_larger_one_goes_on_from_it() {
    let project = cantilever();
    let short = project.attempt("--set analysis.max_evaluations=30").expect(3).json();
    let answer = &short["limit_states"]["g"];
    at_most(&short, 30);
    near(&answer["pf"], CANTILEVER_PF, 0.25);
    let [low, high] = [0, 1].map(|end| answer["interval"][end].as_f64().unwrap());
    assert!(answer["verdict"] == "unresolved" && low < CANTILEVER_PF && CANTILEVER_PF < high);
    assert!(answer["warnings"][0].as_str().unwrap().contains("more runs are needed"), "{answer}");
    assert!(answer["warnings"][1].as_str().unwrap().contains("no search for other"), "{answer}");
    near(&answer["design_points"][0]["beta"], 3.8, 0.05);
    assert!(answer["sensitivities"]["variables"]["Q"]["mean"].as_f64().unwrap() > 0.0);
    assert_eq!(runs(&project.attempt("--set analysis.max_evaluations=30").json()), 0);

    let whole = project.run("--set analysis.max_evaluations=120");
    near(&whole["limit_states"]["g"]["pf"], CANTILEVER_PF, 0.1);
    assert_eq!(whole["evaluations"]["reused"], runs(&short));
    at_most(&whole, 120 - runs(&short));
    // A budget below what is on record starts afresh, and still has an answer.
    let lowered = project.attempt("--set analysis.max_evaluations=20").json();
    assert!(runs(&lowered) <= 20 && lowered["limit_states"]["g"]["pf"].is_number());
}

#[test]
fn sixty_runs_answer_six_variables() {
    let result = cantilever().attempt("--set analysis.max_evaluations=60").json();
    near(&result["limit_states"]["g"]["pf"], CANTILEVER_PF, 0.1);
    at_most(&result, 60);
}

#[test]
fn a_killed_campaign_resumes_to_the_same_answer_on_any_number_of_threads() {
    let flags = "--method auto --set limit_states.g=y+0.002*R*S";
    let undisturbed = Project::shell("").run(flags);
    for (after, threads) in [(3, "1"), (14, "3"), (runs(&undisturbed) as usize - 2, "2")] {
        let project = Project::shell("sleep 0.02");
        let first = project.start(&format!("run study.toml --jobs 2 {flags}"));
        wait_until("enough runs have started", || project.starts() >= after);
        first.signal(Signal::KILL);
        first.wait();
        let mut again = project.command(&format!("run study.toml --json {flags}"));
        let resumed =
            Ended::from(again.env("RAYON_NUM_THREADS", threads).output().unwrap()).expect(0).json();
        assert_eq!(resumed["limit_states"], undisturbed["limit_states"]);
        assert_eq!(resumed["evaluations"]["rounds"], undisturbed["evaluations"]["rounds"]);
        assert!(project.starts() as u64 <= runs(&undisturbed) + 2);
    }
}

#[test]
fn another_cpus_last_bits_repeat_no_run() {
    let cases = [
        (Project::example("built-up-column"), ""),
        (Project::example("plate-with-hole"), ""),
        (cantilever(), ""),
        (cantilever(), "--method sorm"),
        (cantilever(), "--method importance --set analysis.tolerance=0.3"),
    ];
    for (project, flags) in cases {
        let (first, again) = (project.run(flags), on_an_older_cpu(&project, flags));
        assert_eq!(
            (runs(&again), &again["evaluations"]["reused"]),
            (0, &runs(&first).into()),
            "{flags}"
        );
        for (name, answer) in first["limit_states"].as_object().unwrap() {
            near(&again["limit_states"][name]["pf"], answer["pf"].as_f64().unwrap(), 1e-6);
        }
    }
}

#[test]
fn a_running_campaign_shows_its_pf_design_point_and_sensitivities() {
    let project = Project::shell("[ $(wc -l < $HERE/starts) -le 10 ] || sleep 600");
    let (_server, _worker) =
        (project.serve(""), project.start("worker --access state/worker.toml --jobs 1"));
    project.user("submit study.toml --method auto").expect(0);
    wait_until("the first fit is shown", || {
        project.user("status").stdout.contains("design point at beta 2.0")
    });
    let stage = &project.user("status --json").json()["campaigns"][0]["progress"]["stages"]["g"];
    near(&stage["pf"], 0.02275, 0.1);
    near(&stage["sensitivities"]["S"], 0.8 * 0.05399, 0.2);
    near(&stage["design_points"][0]["x"]["R"], 16.4, 0.02);
    wait_until("the report has it", || {
        project.user("report 1").stdout.contains("provisional design points")
    });
}

#[test]
fn a_changed_threshold_costs_one_round() {
    let project = cantilever();
    let (first, moved) = (project.run(""), project.run("--set limit_states.g=y-0.2"));
    assert!(moved["evaluations"]["rounds"] == 1 && runs(&moved) <= 45, "{}", moved["evaluations"]);
    assert_eq!(moved["evaluations"]["reused"], runs(&first));
    let again = project.run("--set limit_states.g=y-0.2");
    assert_eq!((runs(&again), &again["limit_states"]), (0, &moved["limit_states"]));
}

#[test]
fn runs_of_another_method_distribution_or_constant_teach_too() {
    let project = cantilever();
    let fresh = runs(&cantilever().run(""));
    let sampled = "--method monte-carlo --set analysis.samples=60 --set variables.P.mean=1100 --set variables.Q.std=200";
    project.attempt(sampled);
    let result = project.run("");
    near(&result["limit_states"]["g"]["pf"], CANTILEVER_PF, 0.1);
    assert!(
        runs(&result) < fresh && result["evaluations"]["reused"].as_u64() >= Some(60),
        "{}",
        result["evaluations"]
    );

    // Every stored run has another length than this study's.
    let constant = project.run("--set variables.L=103");
    near(
        &constant["limit_states"]["g"]["pf"],
        cantilever().run("--set variables.L=103")["limit_states"]["g"]["pf"].as_f64().unwrap(),
        0.12,
    );
    assert!(constant["evaluations"]["reused"].as_u64() >= Some(60), "{}", constant["evaluations"]);
}

#[test]
fn idle_slots_bring_a_hint_and_change_no_answer() {
    let many = cantilever().attempt("--jobs 64").expect(0).says("`--width 64`");
    assert_eq!(many.json()["limit_states"], cantilever().run("--jobs 1")["limit_states"]);
    let wide = cantilever().attempt("--jobs 64 --width 64").expect(0);
    assert!(!wide.stderr.contains("hint") && wide.json()["evaluations"]["rounds"] == 2, "{wide:?}");
    cantilever().attempt("--width 0").expect(2).says("width");
}

#[test]
fn an_interruption_ends_a_large_map_at_once() {
    let normal = |rank| format!("x{rank} = {{ distribution = 'normal', mean = 0, std = 1 }}\n");
    let project = Project::new(&format!(
        "[variables]\n{}[model]\ncommand = ['sh', 'a.sh']\ninputs = []\noutputs = ['s[]']\n\
         [limit_states]\ng = '5 - s * (x0 + x1 * x2) - x3'\n[analysis]\nmethod = 'form'",
        (0..18).map(normal).collect::<String>()
    ));
    let list = "BEGIN { printf \"{\\\"s\\\": [1\"; for (i = 1; i < 900000; i++) printf \",%g\", 1 - i / 2e6; print \"]}\" }";
    project.write(
        "a.sh",
        format!("awk '{list}' > outputs.json; touch {}", project.path("solved").display()),
    );
    let running = project.start("run study.toml");
    wait_until("the solver has ended", || project.path("solved").exists());
    std::thread::sleep(Duration::from_secs(4));
    running.signal(Signal::INT);
    // The map alone would take many minutes, so this holds on however slow a machine.
    let sent = Instant::now();
    running.wait().expect(130);
    assert!(sent.elapsed() < Duration::from_secs(30));
    project.betapoint("report study.toml").expect(0).says("was interrupted");
}
