use betapoint_benchmarks::problems::Problem;
use betapoint_common::result::Verdict;

use crate::{named, near, of_formulas, solved, verified};

#[test]
fn two_design_points_cost_no_more_than_in_the_paper() {
    for (name, most, betas) in [
        ("two-mpp-quadratic", 95, [2.905696, 3.094258]),
        ("two-mpp-cubic", 98, [3.0, 3.462123]),
        ("two-mpp-quartic", 288, [2.90034, 2.931506]),
    ] {
        let (answer, runs) = solved(&named(name), "method=univariate design_points=2");
        println!("{name} {runs} {:?}", answer.pf.map(|pf| pf / named(name).pf));
        near(answer.pf, named(name).pf, 0.05);
        assert!(runs <= most, "{name}: {runs} runs");
        [0, 1].into_iter().for_each(|i| near(answer.design_points[i].beta, betas[i], 0.002));
    }
}

#[test]
fn several_design_points_serve_form_sorm_and_importance() {
    let both_sides = Problem::standard("", 3, "min(3 - u1 + 0.05 * u2^2, 3.2 + u1)", 0.0);
    let (form, _) = solved(&both_sides, "method=form design_points=3");
    assert_eq!(form.design_points.len(), 2);
    near(form.pf, 1.349898e-3 + 6.871379e-4, 0.002);
    let breitung = 1.349898e-3 / 1.3f64.sqrt() + 6.871379e-4;
    near(solved(&both_sides, "method=sorm design_points=2 formula=breitung").0.pf, breitung, 0.003);
    near(solved(&both_sides, "method=importance design_points=2").0.pf, breitung, 0.12);
}

#[test]
fn rosenblatt_dependence_holds_in_both_orders() {
    for (first, second) in [("x1", "x2"), ("x2", "x1")] {
        let text = format!(
            "[variables]\n{first} = {{ distribution = 'exponential', rate = 1 }}\n\
             {second} = {{ cdf = '1 - (1 + {second}) * exp(-{second} * (1 + {first}))', lower = 0 }}\n\
             [limit_states]\ng = '18 - 3 * x1 - 2 * x2'"
        );
        let pf = of_formulas(&text, "method=univariate design_points=2").limit_states[0].pf;
        println!("{pf:?}");
        near(pf, 2.9449e-3, 0.05);
        verified(&of_formulas(&text, "").limit_states[0], 2.9449e-3);
    }
}

#[test]
fn a_parameter_may_be_a_formula_of_an_earlier_variable() {
    let text = "[variables]\na = { distribution = 'normal', mean = 0, std = 3 }\n\
                b = { distribution = 'normal', mean = 'a + 1', std = 4 }\n[limit_states]\ng = '11 - b'";
    near(of_formulas(text, "method=form").limit_states[0].beta, 2.0, 1e-4);
    verified(&of_formulas(text, "method=monte-carlo").limit_states[0], 0.02275);
}

#[test]
fn sorm_matches_its_formulas_on_a_paraboloid() {
    // β = 2.5 and κ = 0.4.
    for fit in ["curvature", "point"] {
        let (answer, _) = solved(&named("RP22"), &format!("method=sorm fit={fit}"));
        near(answer.estimates["breitung"], 6.209665e-3 / 2f64.sqrt(), 0.003);
        near(answer.estimates["hohenbichler"], 4.2557e-3, 0.003);
        near(answer.estimates["tvedt"], named("RP22").pf, 0.005);
        let saddle = Problem::standard("", 2, "3 - u2 - 0.25 * u1^2", 0.0);
        let (answer, _) = solved(&saddle, &format!("method=sorm fit={fit}"));
        assert!(
            answer.verdict == Verdict::Unresolved
                && answer.pf.is_none()
                && answer.warnings[0].contains("βκ")
        );
    }
}

#[test]
fn decompositions_at_the_mean_are_exact_for_their_own_forms() {
    near(
        solved(&named("two-mpp-quadratic"), "method=univariate reference=mean").0.pf,
        3.016312e-3,
        0.005,
    );
    for name in ["RP22", "cubic"] {
        for reference in ["mean", "design-point"] {
            near(
                solved(&named(name), &format!("method=bivariate reference={reference}")).0.pf,
                named(name).pf,
                0.02,
            );
        }
    }
    near(solved(&named("rotating-disk"), "method=bivariate").0.pf, 1.014836e-3, 0.02);
}
