//! What a study allows, but its author probably did not mean.

use std::collections::HashMap;
use std::sync::LazyLock;

use betapoint_reliability::distribution::Marginal;
use betapoint_reliability::methods::Method;
use regex::Regex;
use serde_json::Value;

use super::file::{Number, OrTable};
use super::form::Form;
use super::{Field, Plan, Problem, Solver, Study, Variable};
use crate::model::{Template, groups};
use crate::text;

/// The most bytes of templates that are filled in to see whether they round too much.
const MOST_BYTES: usize = 20 << 20;
/// A whole `cov` from this on is more likely a percentage.
const LARGE_COV: f64 = 2.0;
/// So many standard deviations from the mean is no place for a characteristic value.
const FAR: f64 = 20.0;

/// A filter that rounds, a name to be filled in, and a record's scale.
static PATTERNS: LazyLock<[Regex; 3]> = LazyLock::new(|| {
    [
        r"\|\s*(fixed|sci|width|int|round)\b",
        r"\{\{\s*(\w+)\s*[|}]",
        r"record\W{1,2}scale|record_scale",
    ]
    .map(text::pattern)
});

/// Bounds that keep less of a distribution than this are probably a mistake.
const LEAST_KEPT: f64 = 1e-6;

/// Python that imports from a folder named by its absolute path.
static FAR_IMPORT: LazyLock<Regex> = LazyLock::new(|| {
    text::pattern(
        r#"(?m)^[^#\n]*sys\.path\.(?:insert|append)\((?:\d+,)?[\w.( ]*(?:["'][/~]|home\()"#,
    )
});

impl Study {
    /// What is allowed, but probably not meant.
    pub fn warnings(&self) -> Vec<String> {
        let (problem, mut warnings) = (&self.problem, self.notes.clone());
        warnings.extend(problem.fields.iter().flat_map(Field::warnings));
        for variable in
            problem.variables.iter().chain(problem.fields.iter().map(|field| &field.variable))
        {
            let cov = variable
                .parameters
                .get("cov")
                .filter(|cov| **cov >= LARGE_COV && cov.fract() == 0.0);
            warnings.extend(cov.map(|cov| {
                format!(
                    "`{}` has a std of {cov} times its mean; for {cov}%, write cov = {}",
                    variable.name,
                    cov / 100.0
                )
            }));
        }
        for (rank, variable) in problem.variables.iter().enumerate().take(problem.scalars()) {
            let marginal = problem.joint.marginal(rank);
            warnings.extend(self.doubts_of(variable, marginal));
            warnings.extend(marginal.kept_share().filter(|share| *share < LEAST_KEPT).map(|share| {
                format!("the bounds of `{}` keep only {share:.0e} of its distribution; they are values, and not offsets from the mean", variable.name)
            }));
            let (mean, std) = marginal.moments();
            let is_far = |value: &f64| variable.is_smooth() && (value - mean).abs() > FAR * std;
            warnings.extend(variable.characteristic.filter(is_far).map(|value| {
                format!("the characteristic value of `{}`, {value}, is far from its mean of {mean:.4e}; are the units the same?", variable.name)
            }));
        }
        if let unused @ [_, ..] = &unused(problem)[..] {
            warnings.push(format!("no limit state depends on `{}`", unused.join("`, `")));
        }
        if self.solver.is_some() && problem.limit_states.values().all(|g| g.outputs.is_empty()) {
            warnings.push("no limit state uses the solver's outputs, so it is never run".into());
        }
        let varied = match &self.plan {
            Plan::Single => &[],
            Plan::Sweep(name, _) => std::slice::from_ref(name),
            Plan::Design(design) => &design.variables[..],
        };
        warnings.extend(varied.iter().filter(|name| !self.uses(name)).map(|name| {
            format!(
                "`{name}` is varied, but is in no formula and no input of the model, so it changes nothing"
            )
        }));
        warnings
    }

    /// Whether the solver gets `parameter`, or any formula names it.
    fn uses(&self, parameter: &str) -> bool {
        let mut texts = Vec::new();
        for (section, content) in self.document.as_object().into_iter().flatten() {
            if !["title", "sweep"].contains(&section.as_str()) {
                gather_texts(content, &mut texts);
            }
        }
        // These may come from a spreadsheet.
        let cells = self.file.variables.values().flat_map(|entry| match entry {
            OrTable::Short(number) => vec![number],
            OrTable::Table(table) => table.values().collect(),
        });
        for cell in cells.chain(self.file.correlations.iter().map(|entry| &entry.value)) {
            if let Number::Text(text) = cell {
                texts.push(text);
            }
        }
        let is_break = |c: char| !c.is_alphanumeric() && c != '_';
        let words = texts.into_iter().flat_map(|text| text.split(is_break));
        let inputs = self.solver.iter().flat_map(|solver| &solver.model.inputs);
        words.chain(inputs.map(String::as_str)).any(|name| name == parameter)
    }

    fn doubts_of(&self, variable: &Variable, marginal: &Marginal) -> Vec<String> {
        let (name, method) = (&variable.name, self.analysis.settings.method);
        match (variable.form, &variable.sample) {
            (Form::Named(distribution), Some(sample)) => {
                sample.doubts(name, distribution.name(), marginal)
            }
            (Form::Empirical, _) => {
                let [least, most] = marginal.support();
                vec![format!(
                    "`{name}` is empirical, so it never leaves the range of its data, {least} to {most}; \
                     if failure lies in its tail, pf is too low: fit a distribution"
                )]
            }
            (Form::Discrete, _)
                if ![Method::Auto, Method::MonteCarlo, Method::Subset].contains(&method) =>
            {
                vec![format!(
                    "`{name}` is discrete, and the search of `{}` does not see its other values, so pf may be far off; use `auto`",
                    method.name()
                )]
            }
            (Form::Named(_) | Form::Discrete | Form::Custom, _) => Vec::new(),
        }
    }
}

fn gather_texts<'a>(value: &'a Value, texts: &mut Vec<&'a str>) {
    match value {
        Value::String(text) => texts.push(text),
        Value::Array(items) => items.iter().for_each(|item| gather_texts(item, texts)),
        Value::Object(table) => table.values().for_each(|item| gather_texts(item, texts)),
        Value::Null | Value::Bool(_) | Value::Number(_) => {}
    }
}

fn unused(problem: &Problem) -> Vec<&str> {
    let mut used = vec![false; problem.variables.len()];
    let correlated =
        problem.joint.correlations().iter().flat_map(|correlation| correlation.between);
    let observed = problem.observations().map(|part| problem.part(part));
    let direct =
        problem.limit_states.values().chain(observed).flat_map(|g| problem.variables_of(g));
    direct
        .chain(correlated)
        .chain(problem.conditions.iter().copied())
        .for_each(|variable| used[variable] = true);
    let scalars = problem.variables.iter().map(|own| &own.name).zip(0..problem.scalars());
    let fields = problem.fields.iter().map(|field| (&field.name, field.modes.start));
    scalars
        .chain(fields)
        .filter(|(_, variable)| !used[*variable])
        .map(|(name, _)| name.as_str())
        .collect()
}

/// Of the model's files: a template that is not listed as one, or that rounds a variable away.
pub fn of_files(solver: &Solver, problem: &Problem) -> Vec<String> {
    let ([rounds, placeholder, scale], mut room, mut warnings) =
        (&*PATTERNS, MOST_BYTES, Vec::new());
    let model = &solver.model;
    let mut is_scaled = model.records.is_empty()
        || model.json_inputs
        || model.interface.is_some()
        || model.commands().flatten().any(|word| scale.is_match(word));
    for file in &solver.model.files {
        let Some(bytes) = solver
            .sources
            .get(&file.digest)
            .and_then(|path| text::read_at_most(path, room as u64).ok())
        else {
            continue;
        };
        room -= bytes.len();
        let content = String::from_utf8_lossy(&bytes);
        is_scaled |= file.template && scale.is_match(&content);
        if file.path.as_str().ends_with(".py")
            && model.version.is_none()
            && FAR_IMPORT.is_match(&content)
        {
            warnings.push(format!(
                "{} imports from a folder that is not sent along, so stored runs are reused \
                 after an edit there; move those modules beside it, or set `version` in [model] \
                 and change it with them",
                file.path
            ));
        }
        if !file.template {
            let mut names = placeholder.captures_iter(&content).map(|found| found[1].to_owned());
            let name = names.find(|name| problem.variables.iter().any(|own| own.name == *name));
            warnings.extend(name.map(|name| {
                format!(
                    "{} holds {{{{ {name} }}}}, but is sent as it is; to fill it in, \
                     list it in `templates`",
                    file.path
                )
            }));
        } else if let Some(template) =
            rounds.is_match(&content).then(|| Template::new(&bytes).ok()).flatten()
        {
            let lost = rounded_away(&template, &solver.model.inputs, problem, &mut room);
            warnings.extend((!lost.is_empty()).then(|| {
                format!(
                    "{} rounds `{}` so coarsely that the solver misses much of the \
                     scatter, and pf may be far off; write more digits",
                    file.path,
                    lost.join("`, `")
                )
            }));
        }
    }
    warnings.extend((!is_scaled).then(|| {
        "the solver is not given {{ record.scale }}, the factor that brings a record to the run's \
         intensity; unless it scales the record to {{ intensity }} by itself, the fragility is wrong".into()
    }));
    warnings
}

/// The inputs for which a step of a quarter of their spread can leave the filled-in file as it is.
fn rounded_away(
    template: &Template,
    inputs: &[String],
    problem: &Problem,
    room: &mut usize,
) -> Vec<String> {
    let ((centre, spreads), mut lost) = (problem.input_spreads(), Vec::new());
    let ranges: HashMap<_, _> = groups(inputs).collect();
    for (name, _) in template.names() {
        let own = ranges.get(name.as_str()).filter(|range| spreads[range.start] > 0.0 && *room > 0);
        let Some(range) = own else { continue };
        let texts = [-0.25, 0.0, 0.25].map(|step| {
            let mut values = centre.clone();
            range.clone().for_each(|input| values[input] += step * spreads[input]);
            template.render(inputs, &values).ok()
        });
        *room = room.saturating_sub(
            texts.iter().map(|text| text.as_ref().map_or(MOST_BYTES, Vec::len)).sum(),
        );
        lost.extend(
            texts.windows(2).any(|pair| pair[0].is_some() && pair[0] == pair[1]).then_some(name),
        );
    }
    lost
}
