//! `[variables]`.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use betapoint_reliability::distribution::{Distribution, Kind, Marginal};
use betapoint_reliability::{Conditional, normal};
use indexmap::IndexMap;

use super::conditional::{Custom, Parametric};
use super::data::Sample;
use super::error::{Fault, Place};
use super::file::{Number, OrTable, StudyFile};
use super::form::{Form, TEXT_KEYS};
use super::scope::Scope;
use crate::formula::{Operand, Program};
use crate::number;

const MOST_VARIABLES: usize = 100_000;

type Entry = IndexMap<String, Number>;

/// A random variable as the study gives it.
#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    /// Its name.
    pub name: String,
    /// Its distribution, if [`Kind`] has it. [`Variable::distribution`] names any.
    pub kind: Option<Kind>,
    /// Those of the distribution's parameters that are plain numbers, by their keys.
    pub parameters: IndexMap<String, f64>,
    /// The earlier variables that the distribution depends on.
    pub given: Vec<usize>,
    /// Its unit, for people.
    pub unit: Option<String>,
    /// What it is.
    pub description: Option<String>,
    /// The value that its partial factor refers to.
    pub characteristic: Option<f64>,
    /// The data that it rests on.
    pub sample: Option<Arc<Sample>>,
    pub(super) form: Form,
}

impl Variable {
    pub(super) fn new(name: String, form: Form) -> Self {
        let (parameters, given, unit, description, characteristic, sample) = Default::default();
        Self {
            name,
            kind: form.kind(),
            parameters,
            given,
            unit,
            description,
            characteristic,
            sample,
            form,
        }
    }

    /// The name of its distribution.
    pub fn distribution(&self) -> &'static str {
        self.form.name()
    }

    /// Whether it is a smooth, rising function of a standard normal of its own.
    pub fn is_smooth(&self) -> bool {
        matches!(self.form, Form::Named(_)) && self.given.is_empty()
    }

    /// Whether it is discrete or empirical.
    pub fn is_listed(&self) -> bool {
        matches!(self.form, Form::Discrete | Form::Empirical)
    }

    /// Whether it takes only its listed values, with steps between them.
    pub fn is_discrete(&self) -> bool {
        self.form == Form::Discrete
    }

    /// The data that its parameters were fitted to.
    pub fn fitted_to(&self) -> Option<&Sample> {
        self.sample.as_deref().filter(|_| self.form != Form::Empirical)
    }

    /// Its partial factor where its design value is `value`: characteristic over design value for a
    /// resistance, and the inverse for a load. Its fractile says which it is, or else `is_low`.
    pub fn partial_factor(&self, value: f64, is_low: bool) -> Option<f64> {
        let fractile = self.parameters.get("fractile").filter(|fractile| **fractile != 0.5);
        let ratio = self.characteristic? / value;
        let is_resistance = fractile.map_or(is_low, |fractile| *fractile < 0.5) == (value > 0.0);
        Some(if is_resistance { ratio } else { ratio.recip() }).filter(|factor| factor.is_finite())
    }
}

enum Source {
    Fixed(Marginal),
    Conditional(Arc<dyn Conditional>),
}

/// The variables that have a spread.
pub struct Scalars {
    pub variables: Vec<Variable>,
    /// That of a conditional variable is a standard normal.
    pub marginals: Vec<Marginal>,
    /// With their positions among the variables.
    pub conditionals: Vec<(usize, Arc<dyn Conditional>)>,
}

/// Reads the variables into `scope`. Those with no spread become constants there, and the others
/// take the first columns, ahead of the fields' modes.
pub fn read(file: &StudyFile, scope: &mut Scope) -> Result<Scalars, Fault> {
    if file.variables.len() > MOST_VARIABLES {
        return Err(Place::of("variables").bad_key(
            format!("the study has more than {MOST_VARIABLES} variables"),
            "a field can stand for many",
        ));
    }
    let correlated: HashSet<&String> =
        file.correlations.iter().flat_map(|entry| &entry.between).collect();
    let (mut variables, mut marginals, mut conditionals, mut medians) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (name, entry) in &file.variables {
        let (place, column) = (Place::of("variables").key(name), Operand::Column(variables.len()));
        let table = match entry {
            OrTable::Short(number) => {
                scope.define(&place, name, Operand::Constant(scope.number(&place, number)?))?;
                continue;
            }
            OrTable::Table(table) => table,
        };
        let mut variable = Variable::new(name.clone(), Form::of(&place, table, &[])?);
        variable.sample =
            file.data.samples.get(name).filter(|_| table.contains_key("data")).cloned();
        // A CDF is a formula of the variable's own name.
        if variable.form == Form::Custom {
            scope.define(&place, name, column)?;
        }
        let mut source = describe(&mut variable, &place, table, scope, &medians)?;
        // The Nataf model needs a marginal.
        if let Source::Conditional(custom) = &source
            && variable.given.is_empty()
            && correlated.contains(name)
        {
            source = Marginal::of_quantiles(|u| custom.to_physical(&medians, u))
                .map(Source::Fixed)
                .ok_or_else(|| {
                    place.key("cdf").fault(
                        format!("the `cdf` of `{name}` does not reach 0 and 1"),
                        "give `lower` and `upper` where it does",
                    )
                })?;
        }
        let constant =
            if let Source::Fixed(marginal) = &source { marginal.as_constant() } else { None };
        if variable.form != Form::Custom {
            scope.define(&place, name, constant.map_or(column, Operand::Constant))?;
        }
        match source {
            _ if constant.is_some() => continue,
            Source::Fixed(marginal) => {
                medians.push(marginal.to_physical(0.0));
                marginals.push(marginal);
            }
            Source::Conditional(conditional) => {
                medians.push(conditional.to_physical(&medians, 0.0));
                conditionals.push((marginals.len(), conditional));
                marginals.push(Marginal::standard());
            }
        }
        variables.push(variable);
    }
    Ok(Scalars { variables, marginals, conditionals })
}

/// A distribution with a spread and of numbers alone, from a table that may also have `other_keys`.
pub fn marginal(
    place: &Place,
    table: &Entry,
    other_keys: &[&'static str],
    scope: &Scope,
) -> Result<(Variable, Marginal), Fault> {
    let name = &place.0[1];
    let mut variable = Variable::new(name.clone(), Form::of(place, table, other_keys)?);
    let unfit = || {
        place.bad_key(
            format!("`{name}` needs a named distribution with a spread"),
            "give its parameters as numbers, or as formulas of parameters",
        )
    };
    let is_random = |program: &Program| program.as_constant().is_none();
    if !matches!(variable.form, Form::Named(_))
        || table.contains_key("data")
        || programs(place, table, scope)?.values().any(is_random)
    {
        return Err(unfit());
    }
    match describe(&mut variable, place, table, scope, &[])? {
        Source::Fixed(marginal) if marginal.as_constant().is_none() => Ok((variable, marginal)),
        Source::Fixed(_) | Source::Conditional(_) => Err(unfit()),
    }
}

fn programs(
    place: &Place,
    table: &Entry,
    scope: &Scope,
) -> Result<IndexMap<String, Program>, Fault> {
    let numbers = table
        .iter()
        .filter(|(key, _)| *key != "distribution" && !TEXT_KEYS.contains(&key.as_str()));
    numbers
        .map(|(key, number)| Ok((key.clone(), scope.compile(&place.key(key), number)?)))
        .collect()
}

/// Fills `variable` in from its `table`, and gives its distribution. A conditional one is checked
/// where the earlier variables are at their `medians`.
fn describe(
    variable: &mut Variable,
    place: &Place,
    table: &Entry,
    scope: &Scope,
    medians: &[f64],
) -> Result<Source, Fault> {
    let mut programs = programs(place, table, scope)?;
    match (variable.form, &variable.sample) {
        (Form::Named(distribution), Some(sample)) => {
            sample.fit(place, distribution, &mut programs)?
        }
        (Form::Empirical | Form::Named(_), None)
            if variable.form == Form::Empirical || table.contains_key("column") =>
        {
            return Err(place.bad_key(
                format!("variable `{}` has no `data`", variable.name),
                "name the file that has its column",
            ));
        }
        (Form::Named(_) | Form::Discrete | Form::Empirical | Form::Custom, _) => {}
    }
    let given: BTreeSet<usize> = programs
        .values()
        .flat_map(Program::columns)
        .filter(|&column| column < medians.len())
        .collect();
    variable.given = given.into_iter().collect();
    variable.parameters = programs
        .iter()
        .filter_map(|(key, program)| Some((key.clone(), program.as_constant()?)))
        .collect();
    [variable.unit, variable.description] =
        ["unit", "description"].map(|key| table.get(key).map(Number::to_string));
    let source = match variable.form {
        Form::Named(distribution) => named(place, distribution, programs, medians)?,
        Form::Custom => custom(place, programs, medians)?,
        Form::Discrete => Source::Fixed(discrete(place, table)?),
        Form::Empirical => {
            let marginal =
                variable.sample.as_ref().and_then(|sample| Marginal::empirical(&sample.values));
            Source::Fixed(
                marginal.ok_or_else(|| place.key("data").fault("the data are not finite", ""))?,
            )
        }
    };
    let at_fractile = || match (&source, variable.parameters.get("fractile")) {
        (Source::Fixed(marginal), Some(&fractile)) => {
            Some(marginal.to_physical(normal::quantile(fractile)))
        }
        (Source::Conditional(_), _) | (_, None) => None,
    };
    variable.characteristic =
        variable.parameters.get("characteristic").copied().or_else(at_fractile);
    Ok(source)
}

fn named(
    place: &Place,
    distribution: Distribution,
    parameters: IndexMap<String, Program>,
    medians: &[f64],
) -> Result<Source, Fault> {
    let is_fixed = parameters.values().all(|program| program.as_constant().is_some());
    let parametric = Parametric { distribution, parameters };
    let marginal = parametric.given(medians).map_err(|error| {
        let problem = format!("variable `{}`: {error}", place.0[1]);
        let help = if parametric.parameters.contains_key("characteristic") {
            "give `characteristic` with its `fractile`, and `cov` or `std`".into()
        } else {
            distribution.usage()
        };
        match error.key {
            Some(key) => place.key(key).fault(problem, help),
            None => place.bad_key(problem, help),
        }
    })?;
    Ok(if is_fixed { Source::Fixed(marginal) } else { Source::Conditional(Arc::new(parametric)) })
}

fn custom(
    place: &Place,
    mut parameters: IndexMap<String, Program>,
    medians: &[f64],
) -> Result<Source, Fault> {
    let name = &place.0[1];
    let usage = format!(
        "give `cdf` as a formula of `{name}`, and `lower` and `upper` where it starts and ends"
    );
    let cdf = parameters
        .swap_remove("cdf")
        .ok_or_else(|| place.bad_key(format!("variable `{name}` has no `cdf`"), &usage))?;
    let bounds = [("lower", f64::NEG_INFINITY), ("upper", f64::INFINITY)]
        .map(|(key, end)| parameters.swap_remove(key).unwrap_or(Program::constant(end)));
    let circular = bounds.iter().flat_map(Program::columns).any(|column| column == medians.len());
    let is_independent = bounds
        .iter()
        .chain([&cdf])
        .flat_map(Program::columns)
        .all(|column| column >= medians.len());
    let custom = Custom { cdf, bounds, is_independent };
    let flaw = if circular {
        Some("a bound depends on the variable itself".into())
    } else {
        custom.flaw(medians)
    };
    match flaw {
        Some(flaw) => Err(place.key("cdf").fault(format!("variable `{name}`: {flaw}"), usage)),
        None => Ok(Source::Conditional(Arc::new(custom))),
    }
}

fn discrete(place: &Place, table: &Entry) -> Result<Marginal, Fault> {
    let usage =
        "write values = [3, 5, 6.5] and weights = [0.7, 0.25, 0.05]; in a spreadsheet, 3; 5; 6.5";
    let values = list(place, table, "values")?
        .ok_or_else(|| place.bad_key(format!("`{place}` has no `values`"), usage))?;
    let weights = list(place, table, "weights")?.unwrap_or_else(|| vec![1.0; values.len()]);
    let (place, sum) = (place.key("weights"), weights.iter().sum::<f64>());
    if weights.len() != values.len() {
        return Err(place.fault(
            format!("there are {} values and {} weights", values.len(), weights.len()),
            usage,
        ));
    } else if weights.iter().all(|weight| *weight < 1.0) && (sum - 1.0).abs() > 0.011 {
        // Weights need not sum to 1, but these are meant as probabilities.
        return Err(place.fault(
            format!("the weights sum to {sum:.4}"),
            "let probabilities sum to 1, or give counts",
        ));
    }
    Marginal::discrete(&values.into_iter().zip(weights).collect::<Vec<_>>())
        .ok_or_else(|| place.fault("a weight is negative, or all are 0", usage))
}

/// The numbers that are listed under `key`, if it is there.
pub fn list(place: &Place, table: &Entry, key: &str) -> Result<Option<Vec<f64>>, Fault> {
    let fault = |problem: String| {
        place.key(key).fault(problem, "list plain numbers with decimal points, as in [3, 5, 6.5], or 3; 5; 6.5 in a spreadsheet")
    };
    let text = match table.get(key) {
        None => return Ok(None),
        Some(Number::Plain(_)) => return Err(fault(format!("`{key}` is no list"))),
        Some(Number::Text(text)) => text.trim_matches(['[', ']']).replace(", ", ";"),
    };
    let words = text.split([';', ' ']).filter(|word| !word.is_empty());
    let read = |word: &str| {
        number::read(word)
            .filter(|value| value.is_finite())
            .ok_or_else(|| fault(format!("`{word}` is not a finite number")))
    };
    words.map(read).collect::<Result<_, _>>().map(Some)
}
