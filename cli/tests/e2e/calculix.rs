//! The ways in which CalculiX misleads, on the real program.

use crate::harness::{Ended, Project};

/// Tries the truss once, with `old` in its deck changed to `new` and `rule` for its output.
fn truss(changes: &[(&str, &str)], rule: Option<&str>) -> Ended {
    let project = Project::example("ten-bar-truss");
    changes.iter().for_each(|(old, new)| project.edit("truss.inp", old, new));
    if let Some(rule) = rule {
        project.edit("study.toml", "v3 = {", &format!("v3 = {{ {rule} }}\n# "));
    }
    project.betapoint("check study.toml --run")
}

#[test]
fn silent_failures_are_failures() {
    for (old, new, message) in [
        ("1.e7, 0.3", "9.999999999999999999e+06, 0.3", "reads only 20 characters"),
        ("*CLOAD", "*CLAOD", "CalculiX"),
        ("*STEP", "*STEP, NLGOEM", "does not understand"),
        ("3, 2, -1.e5", "3, 2, NaN", "NaN"),
        ("6, 1, 2\nNALL", "NALL", "mechanism"),
    ] {
        truss(&[(old, new)], None).expect(1).says(message);
    }
}

#[test]
fn a_missing_deck_is_a_failure() {
    let project = Project::example("ten-bar-truss");
    project.edit("study.toml", "\"truss\"]", "\"other\"]");
    project.attempt("").expect(1).says("*ERROR");
}

#[test]
fn the_partial_output_of_a_diverged_run_is_not_read() {
    let plastic = ("1.e7, 0.3", "1.e7, 0.3\n*PLASTIC\n4.e4, 0.");
    truss(&[plastic, ("*STATIC", "*STATIC\n0.1, 1., 0.01")], None)
        .expect(1)
        .says("exited with code 201");
}

#[test]
fn the_last_increment_counts() {
    let stepped = [("*STEP", "*STEP, NLGEOM"), ("*STATIC", "*STATIC, DIRECT\n0.25, 1.")];
    truss(&stepped, None).expect(0).says("-15.");
    truss(&stepped, Some("file = 'truss.dat', after = 'displacements', line = 1, column = 3"))
        .expect(0)
        .says("-15.");
}

#[test]
fn touching_columns_and_three_digit_exponents_are_read() {
    let to_frd = ("*END STEP", "*NODE FILE, OUTPUT=2D\nU\n*END STEP");
    truss(&[to_frd], Some("file = 'truss.frd', calculix = 'DISP', node = 3, component = 2"))
        .expect(0)
        .says("-15.7583");
    truss(
        &[to_frd],
        Some("file = 'truss.frd', calculix = 'displacements', node = 3, component = 'vy'"),
    )
    .expect(0)
    .says("-15.7583");
    truss(&[("1.e7, 0.3", "1.e117, 0.3")], None).expect(0).says("-1.57583e-109");
}

#[test]
fn stresses_and_eigenvalues_are_read() {
    let stresses = ("*END STEP", "*EL PRINT, ELSET=BAR1\nS\n*END STEP");
    let rule = "file = 'truss.dat', calculix = 'stresses', component = 'sxx', take = 'mean'";
    truss(&[stresses], Some(rule)).expect(0).says("-81854.");
    let modal = [
        ("1.e7, 0.3", "1.e7, 0.3\n*DENSITY\n2.6e-4"),
        ("*STATIC\n*CLOAD\n2, 2, -1.e5\n3, 2, -1.e5", "*FREQUENCY\n2"),
    ];
    truss(&modal, Some("file = 'truss.dat', calculix = 'eigenvalue', mode = 1, component = 3"))
        .expect(0)
        .says("output");
}
