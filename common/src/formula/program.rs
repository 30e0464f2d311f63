//! A formula bound to columns, and evaluated over many points at a time.

use std::sync::Arc;

use betapoint_reliability::fatigue::Spectrum;

use super::Step;
use super::data::{Bound, Datum, OfHistory, WithData};
use super::functions::{Binary, Unary};

/// What a name stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operand {
    /// The same number at every point.
    Constant(f64),
    /// A column of the table.
    Column(usize),
}

#[derive(Clone, Debug)]
enum Instruction {
    Push(Operand),
    Unary(Unary),
    /// Combines the top of the stack with an operand, or else with the entry under it.
    Binary(Binary, Option<Operand>),
    Call(usize, fn(&[f64]) -> f64),
    Bound(usize, Closure),
    /// With so many arguments, of the history that is the output in a column.
    OfOutput(usize, OfHistory, usize),
}

#[derive(Clone)]
struct Closure(Bound);

impl std::fmt::Debug for Closure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a function of data")
    }
}

/// The cycles of the history in a column, at the point in a row.
pub(crate) type Histories<'a> = &'a dyn Fn(usize, usize) -> Option<Arc<Spectrum>>;

/// A compiled formula. Each instruction is a loop over all the points, so the cost of
/// interpreting is shared between them.
#[derive(Clone, Debug)]
pub struct Program(Vec<Instruction>);

impl Program {
    /// Compiles `steps`, and works out at once what does not depend on a column.
    pub(super) fn compile(
        steps: &[Step],
        operands: &[Operand],
        data: &dyn Fn(usize) -> Option<Datum>,
    ) -> Self {
        use Instruction::Push;
        let mut code = Vec::new();
        for &step in steps {
            let (arguments, instruction) = match step {
                Step::Number(value) => (0, Push(Operand::Constant(value))),
                Step::Name(index) => (0, Push(operands[index])),
                Step::Unary(f) => (1, Instruction::Unary(f)),
                Step::Call(count, f) => (count, Instruction::Call(count, f)),
                Step::WithData(count, f, name) => match (f, name.and_then(data)) {
                    (WithData::History(_, f), Some(Datum::Output(column))) => {
                        (count, Instruction::OfOutput(count, f, column))
                    }
                    (f, datum) => (count, Instruction::Bound(count, Closure(f.bound_to(datum)))),
                },
                Step::Binary(operator) => match code.last() {
                    Some(&Push(right)) => {
                        code.pop();
                        (1, Instruction::Binary(operator, Some(right)))
                    }
                    _ => (2, Instruction::Binary(operator, None)),
                },
            };
            let start = code.len() - arguments;
            let reads_column =
                matches!(instruction, Instruction::Binary(_, Some(Operand::Column(_))));
            code.push(instruction);

            let foldable = code[start..start + arguments]
                .iter()
                .all(|i| matches!(i, Push(Operand::Constant(_))));
            if arguments > 0 && foldable && !reads_column {
                let value = Self(code.split_off(start)).evaluate(&[], 1, &mut Vec::new())[0];
                code.push(Push(Operand::Constant(value)));
            }
        }
        Self(code)
    }

    /// The program that is just `value`.
    pub fn constant(value: f64) -> Self {
        Self(vec![Instruction::Push(Operand::Constant(value))])
    }

    /// A margin that is 0 or less where this is above 0.
    pub(crate) fn reversed(mut self) -> Self {
        let steps = [(Binary::Multiply, -1.0), (Binary::Add, f64::MIN_POSITIVE)];
        self.0.extend(steps.map(|(operator, number)| {
            Instruction::Binary(operator, Some(Operand::Constant(number)))
        }));
        self
    }

    /// The value, if it is the same at every point.
    pub fn as_constant(&self) -> Option<f64> {
        if let [Instruction::Push(Operand::Constant(value))] = self.0[..] {
            Some(value)
        } else {
            None
        }
    }

    /// The column, if the formula is only its name.
    pub(crate) fn as_column(&self) -> Option<usize> {
        if let [Instruction::Push(Operand::Column(column))] = self.0[..] {
            Some(column)
        } else {
            None
        }
    }

    /// The columns that the formula reads.
    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.0.iter().filter_map(|instruction| match instruction {
            Instruction::Push(Operand::Column(column))
            | Instruction::Binary(_, Some(Operand::Column(column))) => Some(*column),
            _ => None,
        })
    }

    /// The values at `count` points, stored in `table` column after column. `stack` is working
    /// memory, worth keeping between calls.
    pub fn evaluate<'a>(&self, table: &[f64], count: usize, stack: &'a mut Vec<f64>) -> &'a [f64] {
        self.evaluate_with(table, count, stack, &|_, _| None)
    }

    /// The same where runs have `histories`.
    pub(crate) fn evaluate_with<'a>(
        &self,
        table: &[f64],
        count: usize,
        stack: &'a mut Vec<f64>,
        histories: Histories,
    ) -> &'a [f64] {
        let column = |index: usize| &table[index * count..][..count];
        stack.clear();
        for instruction in &self.0 {
            let top = stack.len().saturating_sub(count);
            match *instruction {
                Instruction::Push(Operand::Constant(value)) => {
                    stack.resize(stack.len() + count, value)
                }
                Instruction::Push(Operand::Column(index)) => stack.extend_from_slice(column(index)),
                Instruction::Unary(f) => stack[top..].iter_mut().for_each(|x| *x = f(*x)),
                Instruction::Binary(operator, Some(Operand::Constant(right))) => {
                    operator.with_constant(&mut stack[top..], right);
                }
                Instruction::Binary(operator, Some(Operand::Column(index))) => {
                    operator.with_column(&mut stack[top..], column(index));
                }
                Instruction::Binary(operator, None) => {
                    let (left, right) = stack[top - count..].split_at_mut(count);
                    operator.with_column(left, right);
                    stack.truncate(top);
                }
                Instruction::Call(arguments, f) => call(stack, count, arguments, |_, x| f(x)),
                Instruction::Bound(arguments, Closure(ref f)) => {
                    call(stack, count, arguments, |_, x| f(x))
                }
                Instruction::OfOutput(arguments, f, output) => {
                    call(stack, count, arguments, |row, x| {
                        histories(output, row).map_or(f64::NAN, |spectrum| f(&spectrum, x))
                    })
                }
            }
        }
        stack
    }
}

/// Replaces the top so many `arguments` of `stack` by `f` of each row's number and values.
fn call(stack: &mut Vec<f64>, count: usize, arguments: usize, f: impl Fn(usize, &[f64]) -> f64) {
    let first = stack.len() - arguments * count;
    let mut values = vec![0.0; arguments];
    for row in 0..count {
        values
            .iter_mut()
            .enumerate()
            .for_each(|(i, value)| *value = stack[first + row + i * count]);
        stack[first + row] = f(row, &values);
    }
    stack.truncate(first + count);
}
