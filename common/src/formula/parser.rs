//! From a formula's text to postfix steps.

use std::ops::Range;

use super::functions::{Binary, FUNCTIONS, Function};
use super::{Formula, FormulaError, Name, Role, Step, is_name_part, is_name_start, sn_curves};
use crate::suggest;

/// Far above any formula that a person writes, and far below what the stack can take.
pub const MAX_NESTING: usize = 200;

const COMPARISON: u8 = 1;
const SIGN: u8 = 4;

/// Symbol, operator, and how tightly it binds. Longer symbols come first.
const OPERATORS: &[(&str, Binary, u8)] = &[
    ("<=", Binary::LessOrEqual, COMPARISON),
    (">=", Binary::GreaterOrEqual, COMPARISON),
    ("==", Binary::Equal, COMPARISON),
    ("!=", Binary::NotEqual, COMPARISON),
    ("<", Binary::Less, COMPARISON),
    (">", Binary::Greater, COMPARISON),
    ("+", Binary::Add, 2),
    ("-", Binary::Subtract, 2),
    ("−", Binary::Subtract, 2),
    ("–", Binary::Subtract, 2),
    ("**", Binary::Power, 5),
    ("^", Binary::Power, 5),
    ("*", Binary::Multiply, 3),
    ("×", Binary::Multiply, 3),
    ("·", Binary::Multiply, 3),
    ("/", Binary::Divide, 3),
];

pub fn parse(text: &str) -> Result<Formula, FormulaError> {
    let mut parser = Parser { text, at: 0, depth: 0, formula: Formula::default() };
    parser.expression(0)?;
    match parser.peek() {
        None => Ok(parser.formula),
        Some(')') => Err(parser.here("this `)` has no `(`", "remove it, or add the `(`")),
        Some(_) => Err(parser.stray()),
    }
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
    depth: usize,
    formula: Formula,
}

impl Parser<'_> {
    /// Reads operands joined by operators that bind at least as tightly as `least`.
    fn expression(&mut self, least: u8) -> Result<(), FormulaError> {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            let problem = format!("the formula is nested more than {MAX_NESTING} deep");
            return Err(self.here(problem, "name its parts in [formulas]"));
        }
        self.operand()?;
        let mut compared = false;
        while self.peek().is_some()
            && let Some(&(symbol, operator, binding)) =
                OPERATORS.iter().find(|(symbol, ..)| self.text[self.at..].starts_with(symbol))
            && binding >= least
        {
            if binding == COMPARISON && std::mem::replace(&mut compared, true) {
                return Err(self.here("comparisons cannot be chained", "write (a < b) * (b < c)"));
            }
            self.at += symbol.len();
            self.expression(if operator == Binary::Power { SIGN } else { binding + 1 })?;
            self.formula.steps.push(Step::Binary(operator));
        }
        self.depth -= 1;
        Ok(())
    }

    fn operand(&mut self) -> Result<(), FormulaError> {
        if self.eat('-') || self.eat('−') || self.eat('–') {
            self.expression(SIGN)?;
            self.formula.steps.extend([Step::Number(-1.0), Step::Binary(Binary::Multiply)]);
            return Ok(());
        } else if self.eat('+') {
            return self.expression(SIGN);
        } else if self.eat('(') {
            let opening = self.at - 1;
            self.expression(0)?;
            return self.close(opening);
        }
        match self.peek() {
            Some(c) if c.is_ascii_digit() || c == '.' => self.number(),
            Some(c) if is_name_start(c) => self.name(),
            Some(c) => {
                Err(self.here(format!("unexpected `{c}`"), "a number, a name or `(` belongs here"))
            }
            None => {
                Err(self.here("the formula ends too early", "a number, a name or `(` belongs here"))
            }
        }
    }

    fn number(&mut self) -> Result<(), FormulaError> {
        let start = self.at;
        self.skip(|c| c.is_ascii_digit() || c == '.');
        if let Some(rest) = self.text[self.at..].strip_prefix(['e', 'E']) {
            let digits = rest.strip_prefix(['+', '-']).unwrap_or(rest);
            if digits.starts_with(|c: char| c.is_ascii_digit()) {
                self.at = self.text.len() - digits.len();
                self.skip(|c| c.is_ascii_digit());
            }
        }
        let text = &self.text[start..self.at];
        let value = text.parse().ok().filter(|value: &f64| value.is_finite()).ok_or_else(|| {
            error(
                start..self.at,
                format!("`{text}` is not a number"),
                "write numbers as 2.5 or 2.5e-3",
            )
        })?;
        self.formula.steps.push(Step::Number(value));
        Ok(())
    }

    fn name(&mut self) -> Result<(), FormulaError> {
        let start = self.at;
        self.skip(is_name_part);
        let (name, span) = (&self.text[start..self.at], start..self.at);
        if self.eat('(') {
            return self.call(name, span);
        }
        if name == "pi" {
            self.formula.steps.push(Step::Number(std::f64::consts::PI));
        } else {
            self.formula.steps.push(Step::Name(self.formula.names.len()));
            self.formula.names.push(Name { text: name.into(), span });
            self.formula.roles.push(Role::Number);
        }
        Ok(())
    }

    fn call(&mut self, name: &str, span: Range<usize>) -> Result<(), FormulaError> {
        let Some(&(_, function)) = FUNCTIONS.iter().find(|(known, _)| *known == name) else {
            let help = suggest::keyword(name, FUNCTIONS.iter().map(|(known, _)| *known));
            return Err(error(span, format!("unknown function `{name}`"), help));
        };
        let (opening, mut count, mut datum) = (self.at - 1, 0, None);
        while count == 0 || self.eat(',') {
            if ["damage", "sn_life"].contains(&name)
                && let Some(curve) = self.sn_curve()?
            {
                self.formula.steps.extend(curve.map(Step::Number));
                count += curve.len();
                continue;
            }
            let role =
                if let Function::WithData(f) = function { f.role_of(count) } else { Role::Number };
            datum = self.argument(role)?.or(datum);
            count += 1;
            if let (Function::Fold(operator), 2..) = (function, count) {
                self.formula.steps.push(Step::Binary(operator));
            }
        }
        self.close(opening)?;
        let (wanted, step) = match function {
            Function::Unary(f) => (1, Step::Unary(f)),
            Function::Of(wanted, f) => (wanted, Step::Call(wanted, f)),
            Function::OfPairs(f) => (count + count % 2, Step::Call(count, f)),
            Function::WithData(f) => (
                count.clamp(*f.arguments().start(), *f.arguments().end()),
                Step::WithData(count, f, datum),
            ),
            Function::Fold(_) => return Ok(()),
        };
        if count != wanted {
            let problem = format!("`{name}` takes {wanted} argument(s), not {count}");
            let help = match name {
                "damage" => {
                    "give the four numbers of an S-N curve, or its name in quotes, such as 'D'"
                }
                _ => "commas separate arguments; decimals take a point",
            };
            return Err(error(span, problem, help));
        }
        self.formula.steps.push(step);
        Ok(())
    }

    /// Reads an argument. If it may be a history or a table, gives the number of its name.
    fn argument(&mut self, role: Role) -> Result<Option<usize>, FormulaError> {
        self.peek();
        let (start, first) = (self.at, self.formula.steps.len());
        self.expression(0)?;
        match (role, &self.formula.steps[first..]) {
            (Role::History | Role::Table | Role::TableOrNumber, &[Step::Name(name)]) => {
                self.formula.roles[name] = role;
                Ok(Some(name))
            }
            (Role::Number | Role::TableOrNumber, _) => Ok(None),
            (Role::History, _) => Err(error(
                start..self.at,
                "only the name of a history belongs here",
                "scale it with the second argument of `damage`, or multiply the result",
            )),
            (Role::Table, _) => Err(error(
                start..self.at,
                "only the name of a table belongs here",
                "name it in [tables]",
            )),
        }
    }

    /// The numbers of the S-N curve whose name in quotes comes next, if one does.
    fn sn_curve(&mut self) -> Result<Option<[f64; 4]>, FormulaError> {
        let Some(quote @ ('\'' | '"')) = self.peek() else { return Ok(None) };
        let Some((name, _)) = self.text[self.at + 1..].split_once(quote) else {
            return Err(self.here("this quote is never closed", "write a curve's name like 'D'"));
        };
        let span = self.at..self.at + name.len() + 2;
        self.at = span.end;
        sn_curves::named(name)
            .map(Some)
            .map_err(|help| error(span, format!("unknown S-N curve `{name}`"), help))
    }

    fn close(&mut self, opening: usize) -> Result<(), FormulaError> {
        match self.peek() {
            _ if self.eat(')') => Ok(()),
            None => Err(error(opening..opening + 1, "this `(` is never closed", "add the `)`")),
            Some(_) => Err(self.stray()),
        }
    }

    /// The error for something that stands where an operator belongs.
    fn stray(&mut self) -> FormulaError {
        let c = self.peek().unwrap_or(' ');
        let help = match c {
            ',' => "decimals take a point, not a comma",
            '=' => "a formula is only the right-hand side; `==` compares",
            _ if is_name_part(c) || c == '(' => "an operator is missing: write 2 * x, not 2x",
            _ => "the operators are + - * / ^ < <= > >= == !=",
        };
        self.here(format!("unexpected `{c}`"), help)
    }

    fn here(&mut self, problem: impl Into<String>, help: &str) -> FormulaError {
        let width = self.peek().map_or(0, char::len_utf8);
        error(self.at..self.at + width, problem, help)
    }

    fn peek(&mut self) -> Option<char> {
        self.skip(char::is_whitespace);
        self.text[self.at..].chars().next()
    }

    fn eat(&mut self, wanted: char) -> bool {
        let found = self.peek() == Some(wanted);
        self.at += usize::from(found);
        found
    }

    fn skip(&mut self, wanted: impl Fn(char) -> bool) {
        self.at = self.text.len() - self.text[self.at..].trim_start_matches(wanted).len();
    }
}

fn error(span: Range<usize>, problem: impl Into<String>, help: impl Into<String>) -> FormulaError {
    FormulaError { span, problem: problem.into(), help: help.into() }
}
