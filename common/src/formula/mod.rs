//! Formulas: parsed once, bound to columns, and evaluated in batches.

mod data;
mod fatigue;
mod functions;
mod parser;
mod program;
mod sn_curves;

use std::ops::Range;

use data::WithData;
pub(crate) use data::{Datum, Role};
use functions::{Binary, FUNCTIONS, Function, Unary};
pub use program::{Operand, Program};

/// A formula that cannot be read.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{problem}")]
pub struct FormulaError {
    /// Where in the formula's text, in bytes.
    pub span: Range<usize>,
    /// What is wrong.
    pub problem: String,
    /// What to try.
    pub help: String,
}

/// One use of a name in a formula.
#[derive(Clone, Debug, PartialEq)]
pub struct Name {
    /// The name.
    pub text: String,
    /// Where in the formula's text, in bytes.
    pub span: Range<usize>,
}

#[derive(Clone, Copy, Debug)]
enum Step {
    Number(f64),
    Name(usize),
    Unary(Unary),
    Binary(Binary),
    Call(usize, fn(&[f64]) -> f64),
    /// With so many arguments, and the name that may be of a history or a table.
    WithData(usize, WithData, Option<usize>),
}

/// A formula whose names are not yet bound.
#[derive(Clone, Debug, Default)]
pub struct Formula {
    steps: Vec<Step>,
    names: Vec<Name>,
    /// What each of those must be.
    roles: Vec<Role>,
}

impl Formula {
    /// Reads `text`.
    pub fn parse(text: &str) -> Result<Self, FormulaError> {
        parser::parse(text)
    }

    /// The formula that is just `value`.
    pub fn number(value: f64) -> Self {
        Self { steps: vec![Step::Number(value)], ..Self::default() }
    }

    /// Every use of a name, in order.
    pub fn names(&self) -> &[Name] {
        &self.names
    }

    /// Whether the outermost operator compares, so that the value is only ever 0 or 1.
    pub fn is_comparison(&self) -> bool {
        use Binary::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
        matches!(
            self.steps.last(),
            Some(Step::Binary(Less | LessOrEqual | Greater | GreaterOrEqual | Equal | NotEqual))
        )
    }

    /// Compiles the formula, with `resolve` saying what each name stands for.
    pub fn bind<E>(&self, resolve: impl FnMut(&Name) -> Result<Operand, E>) -> Result<Program, E> {
        self.bind_with_data(resolve, &|_| None)
    }

    /// The same where some names are `data`.
    pub(crate) fn bind_with_data<E>(
        &self,
        resolve: impl FnMut(&Name) -> Result<Operand, E>,
        data: &dyn Fn(&Name) -> Option<Datum>,
    ) -> Result<Program, E> {
        let operands: Vec<_> = self.names.iter().map(resolve).collect::<Result<_, _>>()?;
        Ok(Program::compile(&self.steps, &operands, &|name| data(&self.names[name])))
    }

    /// Every use of a name, with what it must be there.
    pub(crate) fn roles(&self) -> impl Iterator<Item = (&Name, Role)> {
        self.names.iter().zip(self.roles.iter().copied())
    }
}

/// Whether a formula can refer to `text`.
pub fn is_name(text: &str) -> bool {
    text.starts_with(is_name_start) && text.chars().all(is_name_part) && text != "pi"
}

/// The functions of one argument, which templates offer too.
pub(crate) fn unary_functions() -> impl Iterator<Item = (&'static str, Unary)> {
    FUNCTIONS
        .iter()
        .filter_map(|&(name, f)| if let Function::Unary(f) = f { Some((name, f)) } else { None })
}

fn is_name_start(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

fn is_name_part(c: char) -> bool {
    is_name_start(c) || c.is_ascii_digit() || unicode_normalization::char::is_combining_mark(c)
}
