use betapoint_common::formula::{Formula, Operand};
use proptest::prelude::*;

/// The values of `text` at each of `xs`.
fn values(text: &str, xs: &[f64]) -> Vec<f64> {
    let program = Formula::parse(text).unwrap().bind(|_| Ok::<_, ()>(Operand::Column(0))).unwrap();
    program.evaluate(xs, xs.len(), &mut Vec::new()).to_vec()
}

#[test]
fn operators_bind_as_in_mathematics() {
    for (text, value) in [
        ("-x^2", -9.0),
        ("2^x^2", 512.0),
        ("2**-x", 0.125),
        ("x - 1 - 1", 1.0),
        ("18 / x / 2", 3.0),
        ("1 + 2 * x > 6", 1.0),
        ("if(x <= 2, 10, 20) + min(4, x, 5) + max(x)", 26.0),
        ("log(exp(x)) + cos(pi) + log10(1e3)", 5.0),
    ] {
        assert!((values(text, &[3.0])[0] - value).abs() < 1e-14, "{text}");
    }
}

#[test]
fn an_undefined_value_never_becomes_a_number() {
    for text in ["min(sqrt(x), 1)", "sqrt(x) < 1", "if(log(x), 1, 2)", "sqrt(x)^0"] {
        assert!(values(text, &[-1.0])[0].is_nan(), "{text}");
    }
}

#[test]
fn deep_nesting_is_refused() {
    for (open, close) in [("(", ")"), ("-", ""), ("2^", ""), ("abs(", ")")] {
        assert!(
            Formula::parse(&format!("{}1{}", open.repeat(100_000), close.repeat(100_000))).is_err()
        );
    }
}

/// A formula in full brackets, and its value at x = 0.7.
fn formulas() -> impl Strategy<Value = (String, f64)> {
    let leaf =
        prop_oneof![Just(("x".to_owned(), 0.7)), (0.1..9.0).prop_map(|c: f64| (c.to_string(), c))];
    leaf.prop_recursive(6, 40, 2, |inner| {
        (inner.clone(), inner, 0..6).prop_map(|((a, x), (b, y), operator)| match operator {
            0 => (format!("({a} + {b})"), x + y),
            1 => (format!("({a} - {b})"), x - y),
            2 => (format!("({a} * {b})"), x * y),
            3 => (format!("max({a}, -{b})"), x.max(-y)),
            4 => (format!("atan2({a}, {b})"), x.atan2(y)),
            _ => (format!("if({a} < {b}, sin({a}), 2)"), if x < y { x.sin() } else { 2.0 }),
        })
    })
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn a_batch_equals_direct_arithmetic((text, value) in formulas()) {
        prop_assert_eq!(values(&text, &[5.0, 0.7, -1.0])[1], value);
    }

    #[test]
    fn any_text_parses_or_points_inside_itself(text in "[-+*/^(),<=>. 0-9exσ$]{0,16}") {
        match Formula::parse(&text) {
            Ok(_) => prop_assert_eq!(values(&text, &[1.0, 2.0]).len(), 2),
            Err(error) => prop_assert!(text.get(error.span).is_some()),
        }
    }
}

fn fatigue(text: String) -> f64 {
    let program = Formula::parse(&text).unwrap().bind(|_| Err(())).unwrap();
    program.as_constant().unwrap()
}

#[test]
fn fatigue_functions_solve_their_equations() {
    let close =
        |found: f64, due: f64| assert!((found / due - 1.0).abs() < 1e-9, "{found} is not {due}");
    for elastic in [-900.0, 0.01, 300.0, 5000.0] {
        let stress = fatigue(format!("neuber({elastic}, 2e5, 1500, 0.17)"));
        close(
            stress * fatigue(format!("ramberg_osgood({stress}, 2e5, 1500, 0.17)")),
            elastic * elastic / 2e5,
        );
    }
    for life in [0.5f64, 1e3, 1e7, 1e20] {
        let amplitude = 1200.0 / 2e5 * (2.0 * life).powf(-0.1) + 0.4 * (2.0 * life).powf(-0.6);
        close(
            fatigue(format!("strain_life({amplitude:e}, 100, 2e5, 1300, -0.1, 0.4, -0.6)")),
            life,
        );
    }
    close(
        fatigue(
            "miner(1e5, sn_life(200, 100, 2e6, 3, 5), 16e6, sn_life(50, 100, 2e6, 3, 5))".into(),
        ),
        0.65,
    );
    close(fatigue("goodman(100, 200, 800) * peterson(3, 1, 1)".into()), 800.0 / 3.0);
    assert!(fatigue("strain_life(0.001, 0, 2e5, 1300, 0.1, 0.4, -0.6)".into()).is_nan());
    assert!(Formula::parse("miner(1, 2, 3)").is_err());
}
