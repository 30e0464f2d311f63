//! Patch tests, and structures that can be solved by hand.

use betapoint_structures::Error;
use serde_json::json;

use crate::{CANTILEVER, arch, near, patch, solve};

#[test]
fn distorted_quads_carry_a_uniform_stress_exactly() {
    let inputs = |p: f64| json!({ "x": 0.8, "y": 1.3, "edge": 1.1, "E": 100, "nu": 0.3, "t": 0.5, "p": p, "q": 0 });
    let linear = solve(&patch("linear"), &inputs(5.0)).unwrap();
    for (name, truth) in
        [("u", 0.08), ("v", -0.039), ("xx", 10.0), ("principal", 10.0), ("mises", 10.0)]
    {
        near(&linear[name], truth, 1e-12);
    }
    assert!(["yy", "xy"].iter().all(|name| linear[name].as_f64().unwrap().abs() < 1e-12));

    // A stretch of 1.4 has a Green strain of 0.48.
    let (large, across) = (
        solve(&patch("nonlinear"), &inputs(0.5 * 1.4 * 48.0)).unwrap(),
        f64::sqrt(1.0 - 0.6 * 0.48),
    );
    for (name, truth) in
        [("u", 0.8 * 0.4), ("v", 1.3 * (across - 1.0)), ("xx", 1.4 * 48.0 / across)]
    {
        near(&large[name], truth, 1e-10);
    }
}

#[test]
fn an_inclined_cantilever_bends_as_beam_theory_says() {
    // Its axis is (0.6, 0.8) and its length 5; the load is 2 across it and 10 along it.
    let inputs = json!({ "x": 3, "y": 4, "E": 200, "A": 3, "I": 7, "H": 4.4, "V": 9.2, "M": 1.5 });
    let outputs = solve(CANTILEVER, &inputs).unwrap();
    let across = (2.0 * 125.0 / 3.0 + 1.5 * 25.0 / 2.0) / 1400.0;
    for (name, truth) in [
        ("u", 0.6 * 50.0 / 600.0 - 0.8 * across),
        ("turn", 32.5 / 1400.0),
        ("root", -11.5),
        ("tip", 1.5),
        ("tension", 10.0),
    ] {
        near(&outputs[name], truth, 1e-10);
    }
}

#[test]
fn an_arch_is_unstable_at_its_limit_load_and_does_not_snap_through() {
    // P = EA w (w - h)(w - 2h) / L³, whose peak is 2 EA h³ / (3√3 L³).
    let stiffness = 1000.0 * std::f64::consts::PI / 1.04f64.powf(1.5);
    let under = |load: f64| {
        solve(&arch("nonlinear"), &json!({ "x": 1, "h": 0.2, "E": 1000, "d": 2, "P": load }))
    };
    near(&under(stiffness * 0.08 * 0.12 * 0.32).unwrap()["v"], -0.08, 1e-9);
    for factor in [1.01, 2.0, 10.0, 30.0, 50.0, 100.0] {
        let Err(Error::Unstable(share)) = under(factor * stiffness * 0.016 / 27f64.sqrt()) else {
            panic!("it carried {factor} times its limit")
        };
        near(&share.into(), 1.0 / factor, 0.02);
    }
}

#[test]
fn mistakes_are_named() {
    let inputs = json!({ "x": 1, "h": 0.2, "E": 1000, "d": 2, "P": 1, "list": [1, 2, 3, 4] });
    for (old, new, message) in [
        ("nodes = [1, 3], fixed", "nodes = [1], fixed", "mechanism"),
        ("[2, 3]]", "[2, 7]]", "trusses 1, element 2: there is no node 7"),
        ("[2, 3]]", "[2, 2]]", "no length"),
        ("E = 'E'", "E = 'e'", "did you mean `E`"),
        ("E = 'E'", "E = '-E'", "not positive"),
        ("E = 'E'", "E = 'list'", "has 4 values"),
        ("y = '-P'", "moment = 1", "no beam ends at node 2"),
        ("stress = 'axial'", "stress = 'mises'", "not of a kind"),
        ("loads", "lods", "line 5"),
    ] {
        let error = solve(&arch("linear").replace(old, new), &inputs).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}
