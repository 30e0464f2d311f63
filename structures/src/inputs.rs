//! The named numbers that a model refers to, and its values as functions of them.

use std::ops::Range;

use betapoint_common::formula::{Formula, Operand};
use betapoint_common::suggest;
use indexmap::IndexMap;
use serde_json::Value as Json;

use crate::file::Number;
use crate::{Error, invalid};

/// The relative step for a formula's derivative, which leaves ten digits.
const STEP: f64 = 1e-5;

/// The content of `inputs.json`: numbers, and lists of numbers.
#[derive(Clone, Debug, Default)]
pub struct Inputs {
    values: Vec<f64>,
    /// Each name's part of `values`, and whether that is a list.
    names: IndexMap<String, (Range<usize>, bool)>,
}

/// A number of the model, with its derivative by each input that it depends on.
#[derive(Clone, Debug, Default)]
pub struct Value {
    pub value: f64,
    pub slopes: Vec<(usize, f64)>,
}

impl Inputs {
    /// Reads a JSON object.
    pub fn from_json(json: &Json) -> Result<Self, Error> {
        let mut inputs = Self::default();
        for (name, entry) in
            json.as_object().ok_or_else(|| invalid("the inputs", "they are not a JSON object"))?
        {
            let start = inputs.len();
            for number in entry.as_array().map_or(std::slice::from_ref(entry), Vec::as_slice) {
                inputs.values.push(number.as_f64().ok_or_else(|| {
                    invalid("the inputs", format!("`{name}` is not a number or a list of numbers"))
                })?);
            }
            inputs.names.insert(name.clone(), (start..inputs.len(), entry.is_array()));
        }
        Ok(inputs)
    }

    pub(crate) fn len(&self) -> usize {
        self.values.len()
    }

    /// `numbers`, one for each input, in the inputs' own form.
    pub(crate) fn named(&self, numbers: &[f64]) -> Json {
        let entry = |(range, is_list): &(Range<usize>, bool)| {
            if *is_list { numbers[range.clone()].into() } else { numbers[range.start].into() }
        };
        Json::Object(self.names.iter().map(|(name, own)| (name.clone(), entry(own))).collect())
    }

    /// The length of the lists that `number` uses, if it uses any.
    pub(crate) fn list_length(&self, place: &str, number: &Number) -> Result<Option<usize>, Error> {
        let formula = parse(place, number)?;
        let used = formula.names().iter().filter_map(|name| self.names.get(&name.text));
        let lengths: Vec<usize> =
            used.filter(|(_, is_list)| *is_list).map(|(range, _)| range.len()).collect();
        match lengths.first() {
            Some(first) if lengths.iter().any(|length| length != first) => {
                Err(invalid(place, "its lists differ in length"))
            }
            first => Ok(first.copied()),
        }
    }

    /// The value of `number`, with entry `rank` of each list.
    pub(crate) fn value(
        &self,
        place: &str,
        number: &Number,
        rank: Option<usize>,
    ) -> Result<Value, Error> {
        let (formula, mut used) = (parse(place, number)?, Vec::new());
        let program = formula.bind(|name| {
            let input = match (self.names.get(&name.text), rank) {
                (Some((range, false)), _) => range.start,
                (Some((range, true)), Some(rank)) => range.start + rank,
                (Some(_), None) => {
                    return Err(invalid(
                        place,
                        format!(
                            "`{}` is a list, which only elements' properties can be",
                            name.text
                        ),
                    ));
                }
                (None, _) => {
                    let help = suggest::among(&name.text, self.names.keys().map(String::as_str));
                    return Err(invalid(place, format!("unknown input `{}`; {help}", name.text)));
                }
            };
            used.push(input);
            Ok(Operand::Column(used.len() - 1))
        })?;
        let centre: Vec<f64> = used.iter().map(|&input| self.values[input]).collect();
        let at = |columns: &[f64]| program.evaluate(columns, 1, &mut Vec::new())[0];
        let slope = |(column, &input): (usize, &usize)| {
            let step = STEP * if centre[column] == 0.0 { 1.0 } else { centre[column].abs() };
            let [before, after] = [-step, step].map(|step| {
                let mut moved = centre.clone();
                moved[column] += step;
                at(&moved)
            });
            (input, (after - before) / (2.0 * step))
        };
        let value =
            Value { value: at(&centre), slopes: used.iter().enumerate().map(slope).collect() };
        if value.value.is_finite() {
            Ok(value)
        } else {
            Err(invalid(place, format!("it is {}", value.value)))
        }
    }
}

fn parse(place: &str, number: &Number) -> Result<Formula, Error> {
    match number {
        Number::Plain(value) => Ok(Formula::number(*value)),
        Number::Formula(text) => {
            Formula::parse(text).map_err(|error| invalid(place, format!("{error}; {}", error.help)))
        }
    }
}

impl Value {
    pub fn mean(values: &[Self]) -> Self {
        let count = values.len() as f64;
        let slopes =
            values.iter().flat_map(|own| &own.slopes).map(|(input, slope)| (*input, slope / count));
        Self {
            value: values.iter().map(|own| own.value).sum::<f64>() / count,
            slopes: slopes.collect(),
        }
    }
}
