//! Ordinary studies with a failure region or a shape that is easy to get wrong.

use betapoint_benchmarks::problems::Problem;
use betapoint_benchmarks::questions;
use betapoint_common::result::{StudyResult, Verdict};
use betapoint_reliability::normal::{between, cdf};

use crate::{named, near, of_formulas, verified};

/// The result of `text`, with these further keys of its `model`.
fn solved(text: &str, model: &str, formulas: &[&str], seed: u64) -> StudyResult {
    questions::solved(&format!("{model}\n{text}"), formulas, seed).unwrap()
}

fn normals(count: usize) -> String {
    Problem::standard("", count, "", 0.0).variables()
}

#[test]
fn a_window_of_one_year_is_a_thin_band() {
    let lognormal = |name, mu, sigma| {
        format!("{name} = {{ distribution = 'lognormal', mu_ln = {mu}, sigma_ln = {sigma} }}\n")
    };
    let variables = [("B", 0.0, 0.2), ("A", 5.5, 0.4), ("D", 0.0, 0.3), ("X", 0.0, 0.01)]
        .map(|(name, mu, sigma)| lognormal(name, mu, sigma));
    let study = |life: &str| {
        format!(
            "[variables]\n{}[limit_states]\nfailed = 'log({life} / 20)'\nsurvived = 'log(19 / ({life}))'\n\
             [systems]\nannual = {{ parallel = ['failed', 'survived'] }}",
            variables.concat()
        )
    };
    let at = |years: f64| (years.ln() - 5.5) / 0.6101f64.sqrt();
    let (life, truth) = ("D * A * X / B^3", between(at(19.0), at(20.0)));
    near(of_formulas(&study(life), "").systems[0].pf, truth, 0.02);
    verified(&solved(&study("y0"), "", &[life], 1).systems[0], truth);
}

#[test]
fn fracture_after_an_inspection_that_found_nothing() {
    let text = "[parameters]\nyears = 11\n[variables]
        t = { distribution = 'normal', mean = 20, std = 0.5 }
        B = { distribution = 'lognormal', mean = 1, cov = 0.2 }
        a0 = { distribution = 'exponential', mean = 0.11 }
        lnC = { distribution = 'normal', mean = -29.6, std = 0.5 }
        ad = { distribution = 'custom', cdf = '1 - 1 / (1 + (ad / 0.4)^1.43)', lower = 0 }
        [formulas]
        k = '0.8 * 1.32615 * (20/t)^0.993 * B'
        G = '0.5 * exp(lnC) * (1.12 * sqrt(pi) * k)^3 * 15392344792.8'
        [limit_states]
        fracture = 'log((a0^-0.5 - t^-0.5) / G / years)'
        nofind = 'ad^-0.5 - (a0^-0.5 - 10 * G)'
        [systems]
        joint = { parallel = ['fracture', 'nofind'] }
        [sweep]\nparameter = 'years'\nvalues = [11, 30]";
    for (case, truth) in of_formulas(text, "").sweep.unwrap().cases.iter().zip([2.34e-7, 1.073e-3])
    {
        assert_eq!(case.systems[0].verdict, Verdict::Verified);
        near(case.systems[0].pf, truth, 0.03);
    }
}

#[test]
fn twenty_like_strengths_fail_together_behind_another_mode() {
    let strengths: Vec<String> = (1..=20).map(|rank| format!("R{rank}")).collect();
    let lines = strengths
        .iter()
        .map(|name| format!("{name} = {{ distribution = 'lognormal', mean = 1, cov = 0.25 }}\n"));
    let text = format!(
        "[variables]\n{}sag = {{ distribution = 'normal', mean = 0.9, std = 0.025 }}\n[limit_states]\ng = '1 - y0'",
        lines.collect::<String>()
    );
    for seed in 1..=2 {
        let result =
            solved(&text, "", &[&format!("max(sag, 16.8 / ({}))", strengths.join(" + "))], seed);
        verified(&result.limit_states[0], 1.01e-3);
    }
}

#[test]
fn a_mode_that_governs_only_between_a_sweeps_ends_is_found() {
    let text = normals(5)
        + "[parameters]\nlimit = 2\n[limit_states]\ng = 'limit - y0'\n\
           [sweep]\nparameter = 'limit'\nvalues = [0, 1.5, 2, 2.5, 6]";
    let result = solved(&text, "", &["max(0.5 * u1 - 0.5, 1.25 * u2 - 3.5, 10 * u3 - 50)"], 1);
    for case in result.sweep.unwrap().cases {
        let betas = [2.0 * case.value + 1.0, (case.value + 3.5) / 1.25, 5.0 + 0.1 * case.value];
        verified(&case.limit_states[0], 1.0 - betas.map(cdf).iter().product::<f64>());
    }
}

#[test]
fn the_intervals_of_a_pass_or_fail_formula_cover() {
    let cases = [
        ("if(u1 > 3, -1, 1)", cdf(-3.0)),
        ("if(10 + u1 > 5 + 1.2 * u2, 1, -1)", cdf(-5.0 / 2.44f64.sqrt())),
    ];
    for (g, truth) in cases {
        let covers = |seed: &u64| {
            let result = of_formulas(
                &format!("{}[limit_states]\ng = '{g}'", normals(2)),
                &format!("seed={seed}"),
            );
            result.limit_states[0]
                .interval
                .is_some_and(|[low, high]| low < truth && truth < high && high < 1.03 * low)
        };
        assert!((1..=20).filter(covers).count() >= 17, "{g}");
    }
}

#[test]
fn mechanisms_as_outputs_take_under_a_hundred_runs_and_their_system_is_consistent() {
    let frame = named("two-storey-mechanisms");
    let (mut depth, inner) = (0, &frame.g["min(".len()..frame.g.len() - 1]);
    let at_top = |c: char| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        c == ',' && depth == 0
    };
    let mechanisms: Vec<&str> = inner.split(at_top).collect();
    let names: Vec<String> = (0..mechanisms.len()).map(|rank| format!("y{rank}")).collect();
    let text = format!("{}[limit_states]\ng = 'min({})'", frame.variables(), names.join(", "));
    let result = solved(&text, "", &mechanisms, 1);
    verified(&result.limit_states[0], frame.pf);
    assert!(result.evaluations.solver_runs <= 100, "{:?}", result.evaluations);

    let members: String = (0..names.len()).map(|rank| format!("m{rank} = 'y{rank}'\n")).collect();
    let series: Vec<String> = (0..names.len()).map(|rank| format!("m{rank}")).collect();
    let text = format!(
        "{}[limit_states]\n{members}[systems]\nany = {{ series = {series:?} }}",
        frame.variables()
    );
    let result = solved(&text, "", &mechanisms, 1);
    verified(&result.systems[0], frame.pf);
    let (system, each) = (
        result.systems[0].pf.unwrap(),
        result.limit_states.values().filter_map(|member| member.pf),
    );
    assert!(each.clone().all(|member| member <= system) && system <= each.sum());
}

#[test]
fn a_solver_that_diverges_above_a_load_takes_under_300_runs() {
    let text = normals(5) + "[limit_states]\ng = '3.2 - y0'";
    let solver = "if(u5 > 3.3, sqrt(-1), 0.5 * (u1 + u2 + u3 + u4))";
    for seed in 1..=3 {
        let result = solved(&text, "on_failure = 'failure'", &[solver], seed);
        verified(&result.limit_states[0], 1.0 - cdf(3.2) * cdf(3.3));
        assert!(result.evaluations.solver_runs <= 300, "{:?}", result.evaluations);
    }
}

#[test]
fn correlated_and_conditional_inputs_and_their_formulas_reach_the_surrogate() {
    let text = "[variables]
        a = { distribution = 'normal', mean = 0, std = 1 }
        b = { distribution = 'normal', mean = 0, std = 1 }
        c = { distribution = 'normal', mean = 'a', std = 1 }
        unseen = { distribution = 'normal', mean = 0, std = 1 }
        [[correlations]]\nbetween = ['a', 'b']\nvalue = 0.5
        [formulas]\nload = 'exp(0.3 * b)'
        [limit_states]\ng = '9 - y0 - unseen'";
    // 2a + b + two more standard normals has a variance of 9.
    let result = solved(text, "inputs = ['a', 'c', 'load']", &["a + c + log(load) / 0.3"], 1);
    verified(&result.limit_states[0], cdf(-3.0));
    assert!(result.evaluations.solver_runs <= 60, "{:?}", result.evaluations);
}
