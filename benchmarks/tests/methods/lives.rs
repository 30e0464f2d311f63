//! Observations, and sweeps over time.

use betapoint_benchmarks::solver;
use betapoint_common::result::Verdict;
use betapoint_reliability::normal;

use crate::{near, of_formulas, verified};

const MARGIN: &str = "parameters.limit = 0\nvariables.R = { distribution = 'normal', mean = 10, std = 2 }\nlimit_states.g = 'R - 5 - limit'\n";

#[test]
fn a_proof_load_truncates_the_resistance() {
    let answer =
        of_formulas(&format!("{MARGIN}observations.proof = 'R - 4'"), "").limit_states[0].clone();
    let survived = normal::cdf(3.0);
    verified(&answer, (normal::cdf(-2.5) - normal::cdf(-3.0)) / survived);
    near(answer.observed, survived, 1e-3);
    near(answer.sensitivities.parameters["limit"], 0.5 * normal::pdf(2.5) / survived, 0.1);
}

#[test]
fn a_measured_value_gives_the_posterior_of_bayes() {
    let measured = "variables.U = { distribution = 'uniform', lower = 0, upper = 1 }\nobservations.gauge = 'exp(-0.5 * ((7 - R) / 1)^2) - U'";
    let answer = &of_formulas(&format!("{MARGIN}{measured}"), "").limit_states[0];
    // The posterior has the mean 7.6 and the variance 0.8, and follows a fifth of the prior's mean.
    let beta = 2.6 / 0.8f64.sqrt();
    verified(answer, normal::cdf(-beta));
    near(
        answer.sensitivities.variables["R"]["mean"],
        -0.2 * normal::pdf(beta) / 0.8f64.sqrt(),
        0.25,
    );
}

#[test]
fn an_observation_that_is_all_but_impossible_is_refused() {
    for formula in ["R - 25", "R == 7"] {
        let study = solver::study(&format!("{MARGIN}observations.o = '{formula}'"), &[]).unwrap();
        assert!(
            solver::analyse(&study, &[]).unwrap_err().to_string().contains("all but impossible")
        );
    }
}

#[test]
fn thirty_years_take_200_runs_and_have_their_annual_pf() {
    let text = "parameters.years = 1\nanalysis.target_beta = 3\n[variables]\n\
        t = { distribution = 'lognormal', median = 1, sigma_ln = 0.08 }\nP = { distribution = 'lognormal', median = 1, sigma_ln = 0.1 }\n\
        K = { distribution = 'lognormal', median = 120, sigma_ln = 0.4 }\n[limit_states]\ng = 'log(K / stress^3 / years)'\n\
        [model]\ncommand = ['s']\ninputs = ['P', 't']\noutputs = ['stress']\n[sweep]\nparameter = 'years'\nkind = 'time'\nfrom = 1\nto = 30\ncount = 30";
    let result = solver::analyse(&solver::study(text, &[]).unwrap(), &["P / t^2"]).unwrap();
    assert!(
        result.evaluations.solver_runs <= 200 && result.is_answered(),
        "{:?}",
        result.evaluations
    );
    let sigma = (0.16f64 + 0.09 + 0.48 * 0.48).sqrt();
    let (sweep, pf) =
        (result.sweep.unwrap(), |years: f64| normal::cdf((years / 120.0).ln() / sigma));
    assert_eq!(sweep.cases[0].limit_states[0].verdict, Verdict::Approximate);
    for case in &sweep.cases[2..] {
        let (answer, before) = (&case.limit_states[0], pf(case.value - 1.0));
        verified(answer, pf(case.value));
        near(answer.annual, (pf(case.value) - before) / (1.0 - before), 0.1);
    }
    near(sweep.crossings["g"].cumulative, 120.0 * (-3.0 * sigma).exp(), 0.02);
}

#[test]
fn every_crossing_is_given_and_an_inspection_between_cases_is_warned_of() {
    let sweep = |values: &str| {
        let text = format!(
            "parameters.years = 1\nvariables.life = {{ distribution = 'lognormal', median = 40, sigma_ln = 0.6 }}\n\
             limit_states.g = 'log(life / years)'\nobservations.sound = 'if(years > 8, life - 11.9, 1)'\n\
             sweep = {{ parameter = 'years', kind = 'time', values = [{values}] }}"
        );
        crate::of_formulas(&text, "target_beta=3").sweep.unwrap()
    };
    let fine = &sweep("6, 8, 12, 14").crossings["g"];
    near(fine.cumulative, 40.0 * (-1.8f64).exp(), 0.02);
    assert!(
        matches!(fine.cumulative_again[..], [12.0..13.0]) && fine.unknown.is_empty(),
        "{fine:?}"
    );
    let coarse = sweep("6, 14");
    assert_eq!(Vec::from_iter(coarse.inspections.iter().map(|inspection| inspection.time)), [8.0]);
    assert_eq!(coarse.crossings["g"].unknown, [14.0]);
    assert!(coarse.cases[1].limit_states[0].warnings[0].contains("an observation begins"));
}

#[test]
fn long_periods_place_the_annual_crossing_and_warn_of_one_that_may_hide() {
    let sweep = |observations: &str| {
        let text = format!(
            "parameters.years = 1\nvariables.life = {{ distribution = 'normal', mean = 100, std = 20 }}\n\
             limit_states.g = 'life - years'\n{observations}\n\
             sweep = {{ parameter = 'years', kind = 'time', values = [30, 40, 50, 60, 70, 80] }}"
        );
        crate::of_formulas(&text, "target_beta=3").sweep.unwrap()
    };
    // The failures of the year up to then have the probability Φ(-3) among its survivors.
    near(sweep("").crossings["g"].annual, 54.0, 0.02);
    let inspected = sweep("observations.sound = 'if(years > 60, life - 65, 1)'");
    assert!(inspected.cases[4].limit_states[0].warnings.concat().contains("may have lifted"));
}

#[test]
fn a_bounded_variable_of_an_independent_observation_changes_nothing() {
    let seen = "variables.d = { distribution = 'exponential', mean = 1 }\n\
        variables.c = { distribution = 'lognormal', median = 0.2, sigma_ln = 0.5 }\nobservations.o = 'd - c'";
    let answer = &of_formulas(&format!("{MARGIN}{seen}"), "").limit_states[0];
    // It is the difference of two terms, each as large as pf.
    assert!(answer.sensitivities.variables["d"]["mean"].abs() < 0.2 * answer.pf.unwrap());
}
