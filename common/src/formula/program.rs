//! A formula bound to columns, and evaluated over many points at a time.

use super::Step;
use super::functions::{Binary, Unary};

/// What a name stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operand {
    /// The same number at every point.
    Constant(f64),
    /// A column of the table.
    Column(usize),
}

#[derive(Clone, Copy, Debug)]
enum Instruction {
    Push(Operand),
    Unary(Unary),
    /// Combines the top of the stack with an operand, or else with the entry under it.
    Binary(Binary, Option<Operand>),
    Call(usize, fn(&[f64]) -> f64),
}

/// A compiled formula. Each instruction is a loop over all the points, so the cost of
/// interpreting is shared between them.
#[derive(Clone, Debug)]
pub struct Program(Vec<Instruction>);

impl Program {
    /// Compiles `steps`, and works out at once what does not depend on a column.
    pub(super) fn compile(steps: &[Step], operands: &[Operand]) -> Self {
        use Instruction::Push;
        let mut code = Vec::new();
        for &step in steps {
            let (arguments, instruction) = match step {
                Step::Number(value) => (0, Push(Operand::Constant(value))),
                Step::Name(index) => (0, Push(operands[index])),
                Step::Unary(f) => (1, Instruction::Unary(f)),
                Step::Call(count, f) => (count, Instruction::Call(count, f)),
                Step::Binary(operator) => match code.last() {
                    Some(&Push(right)) => {
                        code.pop();
                        (1, Instruction::Binary(operator, Some(right)))
                    }
                    _ => (2, Instruction::Binary(operator, None)),
                },
            };
            let start = code.len() - arguments;
            code.push(instruction);
            let foldable = code[start..start + arguments]
                .iter()
                .all(|i| matches!(i, Push(Operand::Constant(_))));
            if arguments > 0
                && foldable
                && !matches!(instruction, Instruction::Binary(_, Some(Operand::Column(_))))
            {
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
        let column = |index: usize| &table[index * count..][..count];
        stack.clear();
        for &instruction in &self.0 {
            let top = stack.len().saturating_sub(count);
            match instruction {
                Instruction::Push(Operand::Constant(value)) => {
                    stack.resize(stack.len() + count, value)
                }
                Instruction::Push(Operand::Column(index)) => stack.extend_from_slice(column(index)),
                Instruction::Unary(f) => stack[top..].iter_mut().for_each(|x| *x = f(*x)),
                Instruction::Binary(Binary::Power, Some(Operand::Constant(exponent))) => {
                    raise(&mut stack[top..], exponent);
                }
                Instruction::Binary(operator, Some(Operand::Constant(right))) => {
                    combine(operator, &mut stack[top..], |_| right);
                }
                Instruction::Binary(operator, Some(Operand::Column(index))) => {
                    let right = column(index);
                    combine(operator, &mut stack[top..][..count], |row| right[row]);
                }
                Instruction::Binary(operator, None) => {
                    let (left, right) = stack[top - count..].split_at_mut(count);
                    let right = &right[..count];
                    combine(operator, left, |row| right[row]);
                    stack.truncate(top);
                }
                Instruction::Call(arguments, f) => {
                    let first = stack.len() - arguments * count;
                    let mut values = vec![0.0; arguments];
                    for row in first..first + count {
                        values
                            .iter_mut()
                            .enumerate()
                            .for_each(|(i, value)| *value = stack[row + i * count]);
                        stack[row] = f(&values);
                    }
                    stack.truncate(first + count);
                }
            }
        }
        stack
    }
}

fn combine(operator: Binary, left: &mut [f64], right: impl Fn(usize) -> f64) {
    #[inline(always)]
    fn each(operator: Binary, left: &mut [f64], right: impl Fn(usize) -> f64) {
        left.iter_mut().enumerate().for_each(|(row, x)| *x = operator.of(*x, right(row)));
    }
    // A loop of its own for each arithmetic operator lets the compiler vectorise it.
    match operator {
        Binary::Add => each(Binary::Add, left, right),
        Binary::Subtract => each(Binary::Subtract, left, right),
        Binary::Multiply => each(Binary::Multiply, left, right),
        Binary::Divide => each(Binary::Divide, left, right),
        other => each(other, left, right),
    }
}

fn raise(values: &mut [f64], exponent: f64) {
    match exponent {
        2.0 => values.iter_mut().for_each(|x| *x *= *x),
        3.0 => values.iter_mut().for_each(|x| *x = x.powi(3)),
        4.0 => values.iter_mut().for_each(|x| *x = x.powi(4)),
        _ => combine(Binary::Power, values, |_| exponent),
    }
}
