//! Adjoint gradients beside central differences.

use serde_json::{Value, json};

use crate::{CANTILEVER, arch, patch, solve};

/// Each derivative, times its input, is within 1e-6 of the largest such product for its output.
fn agree(model: &str, inputs: &Value) {
    let (centre, mut places) = (solve(model, inputs).unwrap(), Vec::new());
    for (name, entry) in inputs.as_object().unwrap() {
        match entry.as_array() {
            Some(list) => places.extend((0..list.len()).map(|rank| format!("/{name}/{rank}"))),
            None => places.push(format!("/{name}")),
        }
    }
    let number = |within: &Value, place: &str| within.pointer(place).unwrap().as_f64().unwrap();
    for place in &places {
        let [before, after] = [1.0 - 1e-5, 1.0 + 1e-5].map(|factor| {
            let mut moved = inputs.clone();
            *moved.pointer_mut(place).unwrap() = (factor * number(inputs, place)).into();
            solve(model, &moved).unwrap()
        });
        for (output, gradient) in centre["gradients"].as_object().unwrap() {
            let scaled = |place: &String| number(gradient, place) * number(inputs, place);
            let difference =
                (after[output].as_f64().unwrap() - before[output].as_f64().unwrap()) / 2e-5;
            let allowed = 1e-6 * places.iter().map(|own| scaled(own).abs()).fold(0.0, f64::max);
            assert!(
                (scaled(place) - difference).abs() <= allowed,
                "{output} by {place}: {} and {difference}",
                scaled(place)
            );
        }
    }
}

#[test]
fn adjoint_gradients_equal_central_differences() {
    for analysis in ["linear", "nonlinear"] {
        agree(&arch(analysis), &json!({ "x": 0.9, "h": 0.2, "E": [1000, 1300], "d": 2, "P": 7 }));
        let by_node = [0.2, 0.25, 0.3, 0.35, 0.4, 0.3, 0.2, 0.1, 0.3];
        agree(
            &patch(analysis),
            &json!({ "x": 0.8, "y": 1.3, "edge": 1.1, "E": [90, 100, 120, 80], "nu": by_node, "t": 0.5, "p": 12, "q": 2 }),
        );
    }
    agree(
        CANTILEVER,
        &json!({ "x": 3, "y": 4, "E": 200, "A": 3, "I": [7, 5], "H": 4.4, "V": 9.2, "M": 1.5 }),
    );
}
