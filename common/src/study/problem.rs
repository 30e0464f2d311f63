//! A study with its parameters fixed: the distribution, and the formulas compiled.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use betapoint_reliability::fatigue::Spectrum;
use betapoint_reliability::{Joint, Standard};
use indexmap::IndexMap;

use super::counted::{Counted, History};
use super::error::{Fault, Place};
use super::fields::Field;
use super::file::{Number, StudyFile};
use super::joint::{self, Randomness};
use super::outputs;
use super::scope::{self, Scope};
use super::systems::{self, System};
use super::variables::Variable;
use crate::formula::{Datum, Formula, Operand, Program};
use crate::model::{Model, groups};
use crate::result::Fit;
use crate::run::Outputs;

/// The columns of a [`Table`] are the random variables, then the solver's outputs, then the
/// named formulas in an order in which each needs only earlier ones.
#[derive(Clone, Debug)]
pub struct Problem {
    /// The values of the parameters and design variables.
    pub parameters: IndexMap<String, f64>,
    /// The variables that have a spread, and then the fields' modes.
    pub variables: Vec<Variable>,
    /// The random fields.
    pub fields: Vec<Field>,
    /// The variables that others are conditional on.
    pub(super) conditions: BTreeSet<usize>,
    /// Their joint distribution.
    pub joint: Joint,
    /// The limit states. Failure is g ≤ 0.
    pub limit_states: IndexMap<String, Quantity>,
    /// The systems of them.
    pub systems: IndexMap<String, System>,
    pub(super) outputs: usize,
    pub(super) formulas: Vec<Program>,
    /// For each column, whether it is an array output or a formula of one.
    pub(super) spread: Vec<bool>,
    /// With their positions among the model's.
    pub(super) inputs: Vec<(Range<usize>, Input)>,
    /// The outputs that are histories.
    pub(super) histories: Vec<History>,
    /// The objective and the deterministic constraints, and then the observations.
    terms: Vec<Quantity>,
    observations: usize,
}

/// A formula, with what it rests on.
#[derive(Clone, Debug)]
pub struct Quantity {
    pub(super) program: Program,
    /// The named formulas that it needs, in order.
    pub(super) formulas: Vec<usize>,
    /// The random variables that it uses, other than through the solver.
    pub variables: Vec<usize>,
    /// The solver's outputs that it uses.
    pub outputs: Vec<usize>,
    /// Whether one of those is an array. Its value is then its least over all locations.
    pub is_mapped: bool,
}

/// Where the solver gets an input from.
#[derive(Clone, Debug)]
pub enum Input {
    Scalar(Quantity),
    /// By its position among the fields.
    Field(usize),
}

/// Values at several points, stored column after column.
#[derive(Clone, Debug, Default)]
pub struct Table {
    pub(super) values: Vec<f64>,
    pub(super) count: usize,
    pub(super) stack: Vec<f64>,
    /// The points whose runs have arrays.
    pub(super) runs: Vec<(usize, Arc<Outputs>)>,
    pub(super) counted: Counted,
}

impl Quantity {
    /// The random variable, if it is just one of them.
    pub fn as_variable(&self) -> Option<usize> {
        self.program.as_column().filter(|column| self.variables == [*column])
    }
}

impl Table {
    /// Every column at point `row`.
    pub(super) fn row(&self, row: usize) -> Vec<f64> {
        self.values.iter().skip(row).step_by(self.count).copied().collect()
    }

    /// The number of points.
    pub fn count(&self) -> usize {
        self.count
    }
}

pub(super) fn parameters(
    file: &StudyFile,
    changed: &IndexMap<String, f64>,
) -> Result<Scope, Fault> {
    let mut scope = Scope::default();
    for (name, spectrum) in &file.data.histories {
        scope.define_datum(
            &Place::of("histories").key(name),
            name,
            Datum::History(spectrum.clone()),
        )?;
    }
    for (name, table) in &file.data.tables {
        scope.define_datum(&Place::of("tables").key(name), name, Datum::Table(table.clone()))?;
    }
    for (name, entry) in file.design.iter().flat_map(|design| &design.variables) {
        let value = changed.get(name).copied().unwrap_or(entry.start);
        scope.define(
            &Place::of("design").key("variables").key(name),
            name,
            Operand::Constant(value),
        )?;
    }
    scope.define_all("parameters", &file.parameters, |place, name, program| {
        let value =
            changed.get(name).copied().or(program.as_constant()).filter(|value| value.is_finite());
        value.map(Operand::Constant).ok_or_else(|| {
            place.fault(format!("`{name}` is not a finite number"), "check its value")
        })
    })?;
    Ok(scope)
}

impl Problem {
    pub(super) fn new(
        file: &StudyFile,
        mut scope: Scope,
        model: Option<&Model>,
    ) -> Result<Self, Fault> {
        let constant = |name: &String| match scope.get(name) {
            Some(Operand::Constant(value)) => Some((name.clone(), value)),
            _ => None,
        };
        let parameters = file.parameter_names().filter_map(constant).collect();
        let outputs =
            file.model.as_ref().map_or(Ok(Vec::new()), |table| outputs::read(table, &scope))?;
        let Randomness { variables, fields, joint } = joint::read(file, &mut scope)?;
        let mut histories = Vec::new();
        for (index, (place, output)) in outputs.iter().enumerate() {
            if output.choice.history {
                let repeats =
                    file.model.as_ref().is_some_and(|table| outputs::repeats(table, &output.name));
                histories.push(History { output: index, repeats });
                scope.define_datum(place, &output.name, Datum::Output(variables.len() + index))?;
            } else {
                scope.define(place, &output.name, Operand::Column(variables.len() + index))?;
            }
        }
        let (mut formulas, first) = (Vec::new(), variables.len() + outputs.len());
        scope.define_all("formulas", &file.formulas, |_, _, program| {
            Ok(program.as_constant().map(Operand::Constant).unwrap_or_else(|| {
                formulas.push(program);
                Operand::Column(first + formulas.len() - 1)
            }))
        })?;

        let mut spread = vec![false; variables.len()];
        spread.extend(outputs.iter().map(|(_, output)| output.is_mapped()));
        for formula in &formulas {
            spread.push(formula.columns().any(|column| spread[column]));
        }
        let (limit_states, inputs) = (IndexMap::new(), Vec::new());
        let mut problem = Self {
            parameters,
            conditions: variables.iter().flat_map(|own| own.given.clone()).collect(),
            variables,
            fields,
            joint,
            limit_states,
            systems: systems::read(file)?,
            outputs: outputs.len(),
            spread,
            formulas,
            inputs,
            histories,
            terms: Vec::new(),
            observations: file.observations.len(),
        };
        for (name, range) in model.iter().flat_map(|model| groups(&model.inputs)) {
            let place = Place::of("formulas").key(name);
            let input = match problem
                .fields
                .iter()
                .position(|own| own.name == name && own.points().len() == range.len())
            {
                Some(field) => Input::Field(field),
                None => Input::Scalar(
                    problem.quantity(scope.compile(&place, &Number::Text(name.into()))?),
                ),
            };
            if matches!(&input, Input::Scalar(own) if !own.outputs.is_empty() || range.len() != 1) {
                let problem = format!("`{name}` is an input of the solver, but needs its outputs");
                return Err(place.fault(problem, "an input can use only parameters and variables"));
            }
            problem.inputs.push((range, input));
        }
        for (name, number) in &file.limit_states {
            let place = Place::of("limit_states").key(name);
            let g = problem.quantity(scope.bind(&place, &margin(&place, number)?)?);
            if g.is_mapped && problem.histories_of(&g).next().is_some() {
                return Err(place.fault(
                    "a limit state cannot use both a history and an array of locations",
                    "give each location of interest a history of its own",
                ));
            }
            problem.limit_states.insert(name.clone(), g);
        }
        for (place, number) in file.design_terms() {
            let term = problem.quantity(scope.bind(&place, &margin(&place, number)?)?);
            if term.is_mapped && problem.terms.is_empty() {
                return Err(place.fault(
                    "the objective has a value at each location of an array",
                    "use an output with take = \"max\", or another single number",
                ));
            }
            problem.terms.push(term);
        }
        for (name, number) in &file.observations {
            let holds = scope.compile(&Place::of("observations").key(name), number)?;
            problem.terms.push(problem.quantity(holds.reversed()));
        }
        if problem.limit_states.is_empty() {
            return Err(Place::of("limit_states").bad_key(
                "the study has no limit state",
                "add [limit_states] with a line such as margin = \"R - S\"; failure is g <= 0",
            ));
        }
        Ok(problem)
    }

    fn quantity(&self, program: Program) -> Quantity {
        let (outputs, formulas) = (self.variables.len(), self.variables.len() + self.outputs);
        let (mut used, mut next) = (BTreeSet::new(), program.columns().collect::<Vec<_>>());
        while let Some(column) = next.pop() {
            if used.insert(column) && column >= formulas {
                next.extend(self.formulas[column - formulas].columns());
            }
        }
        Quantity {
            is_mapped: used.iter().any(|&column| self.spread[column]),
            program,
            variables: used.range(..outputs).copied().collect(),
            outputs: used.range(outputs..formulas).map(|column| column - outputs).collect(),
            formulas: used.range(formulas..).map(|column| column - formulas).collect(),
        }
    }

    /// Limit state number `index`. After the last come the design's objective and its deterministic
    /// constraints, or the [observations](Self::observations).
    pub fn part(&self, index: usize) -> &Quantity {
        self.limit_states
            .get_index(index)
            .map_or_else(|| &self.terms[index - self.limit_states.len()], |(_, g)| g)
    }

    /// The numbers of the parts that are 0 or less where an observation holds.
    pub fn observations(&self) -> Range<usize> {
        let end = self.limit_states.len() + self.terms.len();
        end - self.observations..end
    }

    /// The variables that were fitted to data, by their names.
    pub fn fits(&self) -> IndexMap<String, Fit> {
        let fit = |(rank, variable): (usize, &Variable)| {
            let data = &variable.fitted_to()?.values;
            let fit = Fit {
                distribution: variable.distribution().into(),
                parameters: variable.parameters.clone(),
                count: data.len(),
                ks_distance: self.joint.marginal(rank).distance_from(data),
            };
            Some((variable.name.clone(), fit))
        };
        self.variables.iter().enumerate().filter_map(fit).collect()
    }

    /// A table of one point, given in the variables' units.
    pub fn table_at(&self, x: &[f64]) -> Table {
        let mut values = x.to_vec();
        values.resize(self.width(), f64::NAN);
        Table { values, count: 1, ..Table::default() }
    }

    /// The number of variables that are not a field's modes. They come first.
    pub fn scalars(&self) -> usize {
        self.fields.first().map_or(self.variables.len(), |field| field.modes.start)
    }

    /// The random variables on which `quantity` depends, directly or through the solver.
    pub fn variables_of(&self, quantity: &Quantity) -> BTreeSet<usize> {
        let mut used =
            if quantity.outputs.is_empty() { BTreeSet::new() } else { self.solver_variables() };
        used.extend(&quantity.variables);
        used
    }

    /// A table of `points`, with no outputs yet.
    pub fn table(&self, points: &[Standard]) -> Table {
        let count = points.len();
        let mut values = vec![f64::NAN; self.width() * count];
        for (row, point) in points.iter().enumerate() {
            point.iter().enumerate().for_each(|(axis, &u)| values[axis * count + row] = u);
        }
        self.joint.map_to_physical(&mut values[..self.variables.len() * count], count);
        Table { values, count, ..Table::default() }
    }

    /// The values of `quantity`, which needs no solver, at `count` standard points that are stored
    /// variable after variable. It is for sampling: the variables are good to about nine digits.
    pub fn sample(&self, quantity: &Quantity, columns: &[f64], count: usize) -> Vec<f64> {
        self.evaluate(quantity, &mut self.quick_table(columns, count)).to_vec()
    }

    /// A table of such points, with no outputs yet.
    pub fn quick_table(&self, columns: &[f64], count: usize) -> Table {
        let mut values = Vec::with_capacity(self.width() * count);
        values.extend_from_slice(columns);
        self.joint.map_quickly(&mut values, count);
        values.resize(self.width() * count, f64::NAN);
        Table { values, count, stack: Vec::with_capacity(4 * count), ..Table::default() }
    }

    /// Enters one of the solver's outputs, with a value for each point.
    pub fn set_output(&self, table: &mut Table, output: usize, values: &[f64]) {
        table.values[(self.variables.len() + output) * table.count..][..table.count]
            .copy_from_slice(values);
    }

    pub(super) fn width(&self) -> usize {
        self.variables.len() + self.outputs + self.formulas.len()
    }

    /// Enters the solver's outputs for point `row`.
    pub fn set_outputs(&self, table: &mut Table, row: usize, outputs: &[f64]) {
        for (column, &value) in (self.variables.len()..).zip(outputs.iter().take(self.outputs)) {
            table.values[column * table.count + row] = value;
        }
    }

    /// Enters a run's outputs for point `row`, arrays and all.
    pub fn set_run(&self, table: &mut Table, row: usize, run: &Arc<Outputs>) {
        self.set_outputs(table, row, &run.values);
        table.runs.extend((run.arrays.len() > self.histories.len()).then(|| (row, run.clone())));
        for history in self.histories.iter().filter(|_| !run.arrays.is_empty()) {
            table.counted.set(self.variables.len() + history.output, row, history.count_once(run));
        }
    }

    /// The outputs that are histories, among those that `quantity` uses.
    pub fn histories_of(&self, quantity: &Quantity) -> impl Iterator<Item = usize> {
        self.histories
            .iter()
            .map(|history| history.output)
            .filter(|output| quantity.outputs.contains(output))
    }

    /// The cycles of `run` in the history that is `output`.
    pub fn cycles_of(&self, output: usize, run: &Outputs) -> Spectrum {
        let history = self.histories.iter().find(|history| history.output == output);
        history.map(|history| history.count(run)).unwrap_or_default()
    }

    /// Enters the cycles of that history for point `row`.
    pub fn set_cycles(&self, table: &mut Table, output: usize, row: usize, cycles: Spectrum) {
        table.counted.set(self.variables.len() + output, row, cycles.into());
    }

    /// Each limit state with every variable at its median, where the solver gives `outputs`.
    pub fn at_medians(&self, outputs: &[f64]) -> Vec<(&str, f64)> {
        self.at_medians_of(&Arc::new(Outputs { values: outputs.into(), ..Outputs::default() }))
    }

    /// The same for a whole run.
    pub fn at_medians_of(&self, run: &Arc<Outputs>) -> Vec<(&str, f64)> {
        let mut table = self.table(&[Standard::zeros(self.variables.len())]);
        self.set_run(&mut table, 0, run);
        self.limit_states
            .iter()
            .map(|(name, g)| (name.as_str(), self.evaluate(g, &mut table)[0]))
            .collect()
    }

    /// The values of `quantity` at the table's points.
    pub fn evaluate<'t>(&self, quantity: &Quantity, table: &'t mut Table) -> &'t [f64] {
        let Table { values, count, stack, counted, .. } = table;
        let histories = |column, row| counted.get(column, row);

        for &formula in &quantity.formulas {
            let result = self.formulas[formula].evaluate_with(values, *count, stack, &histories);
            values[(self.variables.len() + self.outputs + formula) * *count..][..*count]
                .copy_from_slice(result);
        }
        quantity.program.evaluate_with(values, *count, stack, &histories);
        if quantity.is_mapped {
            self.take_least(quantity, table);
        }
        &table.stack
    }
}

/// A limit state written as `R < S` is 1 where the user means failure, and would be read as safe.
fn margin(place: &Place, number: &Number) -> Result<Formula, Fault> {
    let formula = scope::parse(place, number)?;
    if formula.is_comparison() {
        let help = "write a margin that is 0 or less at failure: \"R - S\", not \"R < S\"";
        return Err(place.fault(format!("`{place}` cannot be a comparison"), help));
    }
    Ok(formula)
}
