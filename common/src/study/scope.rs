//! The names that formulas can use, and numbers that may be formulas of them.

use std::ops::RangeInclusive;

use indexmap::IndexMap;

use super::error::{Fault, Place};
use super::file::Number;
use crate::formula::{self, Datum, Formula, FormulaError, Name, Operand, Program, Role};
use crate::suggest;

#[derive(Clone, Debug, Default)]
pub struct Scope {
    /// Each name's meaning, and the section that gave it.
    names: IndexMap<String, (Operand, String)>,
    /// The names of the fields, which formulas cannot use.
    fields: Vec<String>,
    /// The histories and the tables, which only some functions can.
    data: IndexMap<String, Datum>,
}

impl Scope {
    pub fn get(&self, name: &str) -> Option<Operand> {
        self.names.get(name).map(|(operand, _)| *operand)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.names.keys().map(String::as_str)
    }

    /// Takes `name` for a field.
    pub fn reserve(&mut self, place: &Place, name: &str) -> Result<(), Fault> {
        self.define(place, name, Operand::Constant(f64::NAN))?;
        self.fields.push(name.into());
        Ok(())
    }

    pub fn define_datum(&mut self, place: &Place, name: &str, datum: Datum) -> Result<(), Fault> {
        let operand = if let Datum::Output(column) = datum {
            Operand::Column(column)
        } else {
            Operand::Constant(f64::NAN)
        };
        self.data.insert(name.into(), datum);
        self.define(place, name, operand)
    }

    pub fn define(&mut self, place: &Place, name: &str, operand: Operand) -> Result<(), Fault> {
        if !formula::is_name(name) {
            return Err(place.bad_key(
                format!("`{name}` cannot be a name in formulas"),
                "use letters, digits and `_`, starting with a letter; `pi` is taken",
            ));
        }
        match self.names.insert(name.into(), (operand, place.0[0].clone())) {
            None => Ok(()),
            Some((_, section)) => Err(place.bad_key(
                format!("`{name}` is already defined in [{section}]"),
                "parameters, variables, outputs and formulas share one set of names: rename one",
            )),
        }
    }

    pub fn bind(&self, place: &Place, formula: &Formula) -> Result<Program, Fault> {
        if let Some(name) = formula.names().iter().find(|name| self.fields.contains(&name.text)) {
            return Err(place.bad_formula(FormulaError {
                span: name.span.clone(),
                problem: format!("`{}` is a field, which only the solver sees", name.text),
                help: "use an output of the solver here".into(),
            }));
        }
        let program = formula.bind_with_data(
            |name| self.get(&name.text).ok_or_else(|| self.unknown(place, name, [])),
            &|name| self.data.get(&name.text).cloned(),
        )?;
        match formula.roles().find_map(|(name, role)| self.misuse(name, role)) {
            Some(error) => Err(place.bad_formula(error)),
            None => Ok(program),
        }
    }

    /// What is wrong with `name` in that `role`, if anything.
    fn misuse(&self, name: &Name, role: Role) -> Option<FormulaError> {
        let (problem, help) = match (self.data.get(&name.text), role) {
            (None, Role::Number | Role::TableOrNumber)
            | (Some(Datum::History(_) | Datum::Output(_)), Role::History)
            | (Some(Datum::Table(_)), Role::Table | Role::TableOrNumber) => return None,
            (_, Role::History) => {
                ("is no history", "name one of [histories], or an output with take = \"history\"")
            }
            (_, Role::Table) => ("is no table", "name one of [tables]"),
            (Some(Datum::Table(_)), Role::Number) => {
                ("is a table, and no number", "read it with interp(TABLE, x)")
            }
            (Some(Datum::History(_) | Datum::Output(_)), Role::Number | Role::TableOrNumber) => (
                "is a history, and no number",
                "give it to damage(), equivalent_range() or cycles()",
            ),
        };
        Some(FormulaError {
            span: name.span.clone(),
            problem: format!("`{}` {problem}", name.text),
            help: help.into(),
        })
    }

    fn unknown<'a>(
        &'a self,
        place: &Place,
        name: &Name,
        more: impl IntoIterator<Item = &'a str>,
    ) -> Fault {
        place.bad_formula(FormulaError {
            span: name.span.clone(),
            problem: format!("unknown name `{}`", name.text),
            help: suggest::among(&name.text, self.names().chain(more)),
        })
    }

    pub fn compile(&self, place: &Place, number: &Number) -> Result<Program, Fault> {
        self.bind(place, &parse(place, number)?)
    }

    /// A number, or a formula of parameters.
    pub fn number(&self, place: &Place, number: &Number) -> Result<f64, Fault> {
        match self.compile(place, number)?.as_constant() {
            Some(value) if !value.is_nan() => Ok(value),
            Some(_) => Err(place.fault(format!("`{place}` is not a number"), "check its formula")),
            None => Err(place
                .fault(format!("`{place}` must not be random"), "use only numbers and parameters")),
        }
    }

    /// The whole number under `key` of the table at `place`, if it is given.
    pub fn whole(
        &self,
        place: &Place,
        key: &str,
        number: &Option<Number>,
        range: RangeInclusive<usize>,
    ) -> Result<Option<usize>, Fault> {
        let (place, Some(number)) = (place.key(key), number) else { return Ok(None) };
        let value = self.number(&place, number)?;
        if value.fract() == 0.0 && value >= 0.0 && range.contains(&(value as usize)) {
            return Ok(Some(value as usize));
        }
        let help = match *range.end() {
            usize::MAX => format!("give a whole number, {} or more", range.start()),
            end => format!("give a whole number from {} to {end}", range.start()),
        };
        Err(place.fault(format!("`{key}` cannot be {value}"), help))
    }

    /// Defines the entries of a section, which may use each other in any order. `settle` turns
    /// each one's program into the meaning of its name.
    pub fn define_all(
        &mut self,
        section: &str,
        entries: &IndexMap<String, Number>,
        mut settle: impl FnMut(&Place, &str, Program) -> Result<Operand, Fault>,
    ) -> Result<(), Fault> {
        let place = |index: usize| Place::of(section).key(&entries.keys()[index]);
        let formulas: Vec<Formula> = entries
            .values()
            .enumerate()
            .map(|(i, number)| parse(&place(i), number))
            .collect::<Result<_, _>>()?;
        let (mut started, mut done) = (vec![false; entries.len()], vec![false; entries.len()]);
        // Depth first, on a stack of its own: a chain of formulas may be thousands long.
        let mut stack: Vec<usize> = (0..entries.len()).rev().collect();
        while let Some(&index) = stack.last() {
            let waiting = stack.len();
            started[index] = true;
            for name in formulas[index].names().iter().filter(|name| self.get(&name.text).is_none())
            {
                match entries.get_index_of(&name.text) {
                    Some(needed) if !started[needed] => stack.push(needed),
                    Some(_) => {
                        return Err(place(index).bad_formula(FormulaError {
                            span: name.span.clone(),
                            problem: format!("`{}` is defined in terms of itself", name.text),
                            help: "break the cycle".into(),
                        }));
                    }
                    None => {
                        return Err(self.unknown(
                            &place(index),
                            name,
                            entries.keys().map(String::as_str),
                        ));
                    }
                }
            }
            if stack.len() == waiting {
                stack.pop();
                if !std::mem::replace(&mut done[index], true) {
                    let (place, name) = (place(index), &entries.keys()[index]);
                    let operand = settle(&place, name, self.bind(&place, &formulas[index])?)?;
                    self.define(&place, name, operand)?;
                }
            }
        }
        Ok(())
    }
}

pub fn parse(place: &Place, number: &Number) -> Result<Formula, Fault> {
    match number {
        Number::Plain(value) => Ok(Formula::number(*value)),
        Number::Text(text) => Formula::parse(text).map_err(|error| place.bad_formula(error)),
    }
}

/// The choice named `text`, whatever its case and with `-` or `_` alike.
pub fn choice<T: Copy>(
    place: &Place,
    what: &str,
    text: &str,
    known: &[(&str, T)],
) -> Result<T, Fault> {
    let plain = |name: &str| name.to_lowercase().replace(['-', '_', ' '], "");
    known.iter().find(|(name, _)| plain(name) == plain(text)).map(|(_, value)| *value).ok_or_else(
        || {
            place.fault(
                format!("unknown {what} `{text}`"),
                suggest::keyword(text, known.iter().map(|(name, _)| *name)),
            )
        },
    )
}

/// The choice under `key`, or its default.
pub fn named<T: Copy + Default>(
    place: &Place,
    key: &str,
    text: &Option<String>,
    known: &[(&str, T)],
) -> Result<T, Fault> {
    text.as_ref().map_or(Ok(T::default()), |text| choice(&place.key(key), key, text, known))
}
