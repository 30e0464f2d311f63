use betapoint_reliability::normal::{cdf, pdf};

use crate::{near, of_formulas};

#[test]
fn a_correlated_plane_has_its_closed_forms_by_every_method_with_a_surface() {
    let text = "[parameters]\nk = 1\nm = 20\n[variables]\nR = { distribution = 'normal', mean = 'm', std = 3 }\n\
                S = { distribution = 'normal', mean = 10, cov = 0.4 }\n[[correlations]]\nbetween = ['R', 'S']\nvalue = 0.375\n\
                [limit_states]\ng = 'R - S - 2 * k'";
    // σ = 4 and β = 2.
    let rate = pdf(2.0) / 4.0;
    for method in ["auto", "form", "sorm", "univariate", "univariate-integration", "bivariate"] {
        let found = &of_formulas(text, &format!("method={method}")).limit_states[0].sensitivities;
        near(found.variables["R"]["mean"], -rate, 0.02);
        near(found.variables["S"]["std"], rate * 2.0 * 2.875 / 4.0, 0.02);
        near(found.variables["S"]["cov"], rate * 20.0 * 2.875 / 4.0, 0.02);
        near(found.correlations["R, S"], -rate * 2.0 * 3.0, 0.02);
        near(found.parameters["k"], 2.0 * rate, 0.02);
        near(found.parameters["m"], -rate, 0.02);
    }
}

#[test]
fn a_support_that_moves_agrees_with_closed_forms() {
    let study = |x: &str| {
        format!(
            "[variables]\nx = {{ {x} }}\nz = {{ distribution = 'normal', mean = \
             0, std = 1 }}\n[limit_states]\ng = '3 - x - z'"
        )
    };
    let uniform =
        &of_formulas(&study("distribution = 'uniform', lower = 0, upper = 1"), "").limit_states[0];
    let (pf, found) = (
        pdf(2.0) - 2.0 * cdf(-2.0) - pdf(3.0) + 3.0 * cdf(-3.0),
        &uniform.sensitivities.variables["x"],
    );
    near(found["mean"], cdf(-2.0) - cdf(-3.0), 0.03);
    near(found["upper"], cdf(-2.0) - pf, 0.03);
    near(found["lower"], pf - cdf(-3.0), 0.03);

    let truncated =
        &of_formulas(&study("distribution = 'normal', mean = 0, std = 1, upper = 1"), "")
            .limit_states[0];
    let pf: f64 = (0..9000)
        .map(|i| 0.9995 - f64::from(i) / 1000.0)
        .map(|x| pdf(x) * cdf(x - 3.0) / 1000.0 / cdf(1.0))
        .sum();
    near(
        truncated.sensitivities.variables["x"]["upper"],
        pdf(1.0) / cdf(1.0) * (cdf(-2.0) - pf),
        0.03,
    );
}

#[test]
fn sampling_uses_the_score_and_leaves_out_a_moving_support() {
    let text = "[variables]\nR = { distribution = 'normal', mean = 20, std = 3 }\nS = { distribution = 'normal', mean = 10, std = 4 }\n\
                w = { distribution = 'uniform', lower = 0, upper = 1 }\n[limit_states]\ng = 'R - S + 0 * w'";
    for method in ["monte-carlo", "importance", "adaptive", "subset"] {
        let found = &of_formulas(text, &format!("method={method} tolerance=0.02")).limit_states[0]
            .sensitivities;
        near(found.variables["S"]["mean"], pdf(2.0) / 5.0, 0.08);
        assert!(!found.variables.contains_key("w"));
    }
}

#[test]
fn systems_and_conditional_variables_have_sensitivities() {
    let text = "[parameters]\nc = 2.2\n[variables]\na = { distribution = 'normal', mean = 0, std = 1 }\n\
                b = { distribution = 'normal', mean = 'a', std = 1 }\n[limit_states]\nfirst = '2 - a'\nsecond = '1000 * (c + a - b)'\n\
                [systems]\nany = { series = ['first', 'second'] }";
    for method in ["auto", "form", "univariate"] {
        let found = &of_formulas(text, &format!("method={method}")).systems[0].sensitivities;
        near(found.variables["a"]["mean"], pdf(2.0) * cdf(2.2), 0.05);
        near(found.parameters["c"], -pdf(2.2) * cdf(2.0), 0.05);
    }
}
