//! The files of a Dakota analysis driver, in Dakota's standard or APREPRO format.

use std::path::Path;

use betapoint_common::model::{Interface, Model};
use betapoint_common::number;
use betapoint_common::run::Outputs;

use crate::extract::{Problem, lines};

/// The driver's two arguments.
pub const PARAMETERS_FILE: &str = "params.in";
pub const RESULTS_FILE: &str = betapoint_common::model::DAKOTA_RESULTS_FILE;

/// The parameters file of evaluation number `id`. The inputs at `integers` are written as such.
pub fn parameters(
    model: &Model,
    interface: &Interface,
    inputs: &[f64],
    integers: &[usize],
    id: u64,
) -> String {
    let mut text = String::new();
    let mut line = |value: &dyn ToString, label: &str| {
        let value = value.to_string();
        text += &if model.aprepro {
            format!("{:20}{{ {label:<15} = {value:>22} }}\n", "")
        } else {
            format!("{value:>43} {label}\n")
        }
    };
    let tag = |standard: &'static str, aprepro: &'static str| {
        if model.aprepro { aprepro } else { standard }
    };
    line(&inputs.len(), tag("variables", "DAKOTA_VARS"));
    for &input in &interface.inputs {
        let value = inputs[input];
        let is_integer = integers.contains(&input) && value.fract() == 0.0;
        line(
            &if is_integer {
                format!("{value:.0}")
            } else {
                number::scientific(value, 15).to_lowercase()
            },
            &model.inputs[input],
        );
    }
    line(&interface.outputs.len(), tag("functions", "DAKOTA_FNS"));
    for (&output, rank) in interface.outputs.iter().zip(1..) {
        // A mask: 1 asks for the value, and 2 for the gradient.
        line(
            &if model.gradients { 3 } else { 1 },
            &format!("ASV_{rank}:{}", model.outputs[output].name),
        );
    }
    line(&inputs.len(), tag("derivative_variables", "DAKOTA_DER_VARS"));
    for (&input, rank) in interface.inputs.iter().zip(1..) {
        line(&rank, &format!("DVV_{rank}:{}", model.inputs[input]));
    }
    line(&0, tag("analysis_components", "DAKOTA_AN_COMPS"));
    line(&id, tag("eval_id", "DAKOTA_EVAL_ID"));
    line(&0, tag("metadata", "DAKOTA_METADATA"));
    text
}

/// The values and gradients in a results file.
pub fn results(model: &Model, interface: &Interface, path: &Path) -> Result<Outputs, Problem> {
    let text = lines::whole(path)?;
    if text.trim_start().get(..4).is_some_and(|start| start.eq_ignore_ascii_case("fail")) {
        return Err(Problem::Missing("the driver reports a failure".into()));
    }
    let (head, tail) = text.split_once('[').unwrap_or((&text, ""));
    let names: Vec<&str> =
        interface.outputs.iter().map(|&output| model.outputs[output].name.as_str()).collect();
    let values = values(head, &names)?;
    let (mut gradients, inputs) = (Vec::new(), interface.inputs.len());
    if model.gradients {
        // Hessians, in double brackets, may follow.
        for part in tail.split('[').take(names.len()).filter_map(|part| part.split_once(']')) {
            let slopes = part.0.split_whitespace().take(inputs + 1).map(lines::value);
            gradients.push(slopes.collect::<Result<Vec<f64>, _>>()?);
        }
        if gradients.len() != names.len() || gradients.iter().any(|row| row.len() != inputs) {
            return Err(Problem::Missing(format!(
                "each of the {} outputs needs a gradient of {inputs} numbers in [ ]; \
                 if the driver has none, leave out `gradients`",
                names.len()
            )));
        }
    }
    Ok(super::in_model_order(interface, &values, &gradients))
}

/// A number for each of `names`, each with an optional label.
fn values(text: &str, names: &[&str]) -> Result<Vec<f64>, Problem> {
    let (mut values, mut may_label) = (Vec::new(), false);
    for word in text.split_whitespace().take(2 * names.len() + 2) {
        if !may_label
            || !word.starts_with(|c: char| c.is_alphabetic() || c == '_')
            || number::read(word).is_some()
        {
            values.push(lines::value(word)?);
            may_label = true;
        } else if names.contains(&word) && names.get(values.len() - 1) != Some(&word) {
            return Err(Problem::Ambiguous(format!(
                "value {} is labelled `{word}`; list all the driver's `outputs`, in its order",
                values.len()
            )));
        } else {
            may_label = false;
        }
    }
    if values.len() != names.len() {
        let amount = if values.len() < names.len() { "fewer" } else { "more" };
        return Err(Problem::Missing(format!(
            "it has {amount} values than the {} of `outputs`",
            names.len()
        )));
    }
    Ok(values)
}
