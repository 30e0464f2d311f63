//! A solver in this process. The analysis sees only its outputs, as it would a real one's.

use betapoint_analysis::{self as analysis, Arrival, News, Runner, Stop};
use betapoint_common::formula::{Formula, Operand};
use betapoint_common::result::{Progress, StudyResult};
use betapoint_common::run::{Array, Failure, Inputs, Outcome, Outputs};
use betapoint_common::study::{Source, Study};

use crate::Error;

/// Reads a study that names no files.
pub fn study(text: &str, overrides: &[String]) -> Result<Study, Error> {
    let source = Source { name: "study".into(), text: text.into(), overrides: overrides.into() };
    Ok(Study::parse(source, ".".as_ref())?)
}

/// Analyses `study` with a solver whose outputs, in order of name, are `formulas` of its inputs.
/// A run fails where one is not finite.
pub fn analyse(study: &Study, formulas: &[&str]) -> Result<StudyResult, Error> {
    let names = study.solver.as_ref().map_or(&[][..], |solver| &solver.model.inputs);
    let compile = |text: &&str| -> Result<_, Error> {
        let column = |name: &str| names.iter().position(|own| own == name).map(Operand::Column);
        Ok(Formula::parse(text)?.bind(|name| column(&name.text).ok_or(name.text.clone()))?)
    };
    let programs = formulas.iter().map(compile).collect::<Result<Vec<_>, _>>()?;
    let solve = |inputs: &[f64]| {
        programs.iter().map(|program| program.evaluate(inputs, 1, &mut Vec::new())[0]).collect()
    };
    Ok(analysis::analyse(study, &InProcess(solve))?)
}

/// A function from inputs to outputs, as a solver.
pub struct InProcess<F>(pub F);

/// The same for a solver with one array output, whose nodes count from 0.
pub struct OfArray<F>(pub F);

fn answer_each(
    inputs: Vec<Inputs>,
    listener: &mut dyn FnMut(News) -> Result<(), Stop>,
    solve: &dyn Fn(&[f64]) -> Outputs,
) -> Result<(), Stop> {
    inputs.into_iter().try_for_each(|inputs| {
        let outputs = solve(&inputs.values());
        let outcome = if outputs.values.iter().all(|value| value.is_finite()) {
            Outcome::Succeeded(outputs)
        } else {
            Outcome::Failed(Failure { reason: "not finite".into(), log: String::new() })
        };
        listener(News::Arrived(Arrival { inputs, outcome, attempts: 1 }))
    })
}

impl<F: Fn(&[f64]) -> Vec<f64>> Runner for OfArray<F> {
    fn run(
        &self,
        inputs: Vec<Inputs>,
        listener: &mut dyn FnMut(News) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        answer_each(inputs, listener, &|inputs| {
            let values = self.0(inputs);
            Outputs {
                values: vec![values.iter().copied().fold(f64::NEG_INFINITY, f64::max)],
                arrays: vec![Array {
                    ids: (0..values.len() as u64).collect(),
                    values,
                    ..Array::default()
                }],
                ..Outputs::default()
            }
        })
    }

    fn report(&self, _: &Progress) -> Result<(), Stop> {
        Ok(())
    }
}

impl<F: Fn(&[f64]) -> Vec<f64>> Runner for InProcess<F> {
    fn run(
        &self,
        inputs: Vec<Inputs>,
        listener: &mut dyn FnMut(News) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        answer_each(inputs, listener, &|inputs| Outputs {
            values: self.0(inputs),
            ..Outputs::default()
        })
    }

    fn report(&self, _: &Progress) -> Result<(), Stop> {
        Ok(())
    }
}
