//! `[model]`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::time::Duration;

use indexmap::IndexSet;

use super::attached::Origin;
use super::error::{Fault, Place};
use super::file::{ModelTable, Number, StudyFile};
use super::python::Signature;
use super::scope::{Scope, named};
use super::{files, handling, interface, outputs, python};
use crate::handling::Handling;
use crate::model::{
    DAKOTA_RESULTS_FILE, Digest, INTENSITY, Limits, MAX_FILES, MOST_TEMPLATE_BYTES, Model, Output,
    Protocol, RECORD, RECORD_KEYS, RECORD_SCALE, TASKS, Template,
};
use crate::run::Failure;
use crate::{suggest, text};

/// The default number of failed runs whose folders are kept.
const KEEP_FAILED: usize = 20;

const NOT_UTF8: &str = "a name with a letter such as σ or é needs the file saved as UTF-8";
const BRACES: &str = "to write `{{` itself, put it between {% raw %} and {% endraw %}";

/// What a failed run means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum OnFailure {
    /// Nothing is known about that point.
    #[default]
    Unknown,
    /// The structure has collapsed there.
    Failure,
}

/// A study's model, and how the study treats its runs.
#[derive(Clone, Debug)]
pub struct Solver {
    /// What the workers need to know.
    pub model: Model,
    /// How they carry out its runs.
    pub limits: Limits,
    /// What a failed run means.
    pub on_failure: OnFailure,
    /// How many failed runs' folders are kept.
    pub keep_failed: usize,
    /// Where the content of each of the model's files is.
    pub sources: BTreeMap<Digest, PathBuf>,
    /// What else the study says of its runs.
    pub handling: Handling,
}

impl Solver {
    /// Whether `failure` means that the structure has collapsed.
    pub fn is_collapse(&self, failure: &Failure) -> bool {
        let symptoms = &self.handling.collapse_if;
        self.on_failure == OnFailure::Failure
            && ((symptoms.is_empty() && !failure.cause().is_of_machine())
                || symptoms.iter().any(|symptom| symptom.shown_by(failure).is_some()))
    }
}

pub fn read(
    file: &StudyFile,
    table: &ModelTable,
    scope: &Scope,
    origin: Origin,
    whole_parameters: &[&str],
) -> Result<Solver, Fault> {
    let place = Place::of("model");
    let protocol = interface::protocol(table)?;
    if let Some(name) = table.env.keys().find(|name| name.is_empty() || name.contains(['=', '\0']))
    {
        return Err(place
            .key("env")
            .key(name)
            .bad_key("not a name for an environment variable", "leave out the `=`"));
    }
    let outputs: Vec<_> =
        outputs::read(table, scope)?.into_iter().map(|(_, output)| output).collect();
    let (model, sources) = match origin {
        Origin::Folder(folder) => model(file, table, outputs, protocol, folder)?,
        Origin::Packed(Some(model))
            if model.outputs == outputs && model.files.len() <= MAX_FILES =>
        {
            (model.clone(), BTreeMap::new())
        }
        Origin::Packed(_) => {
            return Err(
                place.bad_key("the model that was sent is not this study's", "submit it again")
            );
        }
    };
    let whole = |key, number, range| scope.whole(&place, key, number, range);
    let readings = [("unknown", OnFailure::Unknown), ("failure", OnFailure::Failure)];
    let on_failure = match named(&place, "on_failure", &table.on_failure, &readings)? {
        reading if table.collapse_if.is_empty() => reading,
        OnFailure::Unknown if table.on_failure.is_some() => {
            return Err(place.key("on_failure").fault(
                "`collapse_if` says that some failed runs are collapses, and this that none is",
                "leave `on_failure` out: the other failed runs are unknown anyway",
            ));
        }
        OnFailure::Unknown | OnFailure::Failure => OnFailure::Failure,
    };
    let handling = handling::read(table, scope, &model, whole_parameters)?;
    let threads = whole("cpus", &table.cpus, 1..=65_536)?.unwrap_or(1) as u32;
    let cpus = threads.saturating_mul(handling.tasks());
    Ok(Solver {
        handling,
        sources,
        model,
        limits: Limits {
            timeout: table
                .timeout
                .as_ref()
                .map(|timeout| duration(&place.key("timeout"), timeout))
                .transpose()?,
            retries: whole("retries", &table.retries, 0..=100)?.unwrap_or(0) as u32,
            cpus,
        },
        on_failure,
        keep_failed: whole("keep_failed", &table.keep_failed, 1..=1_000_000)?
            .unwrap_or(KEEP_FAILED),
    })
}

/// The model, and where its files are.
fn model(
    file: &StudyFile,
    table: &ModelTable,
    outputs: Vec<Output>,
    protocol: Option<Protocol>,
    folder: &Path,
) -> Result<(Model, BTreeMap<Digest, PathBuf>), Fault> {
    let mut files = files::collect(table, folder, &outputs)?;
    let function = table.function.as_ref().map(|text| python::read(text, folder, &mut files));
    let (function, signature) = function.transpose()?.unzip();
    let records = file.data.seismic.iter().flat_map(|seismic| &seismic.records);
    let records =
        records.map(|record| files.add_record(folder, record)).collect::<Result<_, _>>()?;
    if protocol.is_some() && files.bundled.keys().any(|path| path.as_str() == DAKOTA_RESULTS_FILE) {
        return Err(Place::of("model").key("files").fault(
            format!("`{DAKOTA_RESULTS_FILE}` is sent to the driver, which is to write it"),
            "a run that wrote nothing would give the old values: leave it out",
        ));
    }
    let (ordered, json_inputs) =
        inputs(file, table, protocol.as_ref(), signature.flatten(), folder)?;
    let expanded = |names: &[String]| -> Vec<String> {
        let each = |name: &String| match file.fields.get(name) {
            Some(field) => {
                (0..field.places.points.len()).map(|point| format!("{name}[{point}]")).collect()
            }
            None => vec![name.clone()],
        };
        names.iter().flat_map(each).collect()
    };
    let mut inputs = ordered.clone();
    inputs.sort();
    let (ordered, inputs) = (expanded(&ordered), expanded(&inputs));
    let mut commands = files.commands.into_iter();
    let sources = files
        .bundled
        .values()
        .map(|(file, source)| (file.digest.clone(), source.clone()))
        .collect();
    let model = Model {
        command: commands.next().unwrap_or_default(),
        then: commands.collect(),
        interface: protocol
            .map(|protocol| interface::read(protocol, table, &ordered, &inputs, &outputs)),
        mesh: outputs::mesh(table, &outputs)?,
        files: files.bundled.into_values().map(|(file, _)| file).collect(),
        scripts: files.scripts,
        env: table.env.clone(),
        inputs,
        json_inputs,
        outputs,
        gradients: table.gradients,
        fail_if: outputs::failure_patterns(table)?,
        calculix_checks: table.calculix_checks.unwrap_or(true),
        version: table.version.as_ref().map(Number::to_string),
        aprepro: table.aprepro,
        records,
        function,
    };
    Ok((model, sources))
}

/// The names that the solver sees, in the order of a protocol, and whether it gets them as JSON.
fn inputs(
    file: &StudyFile,
    table: &ModelTable,
    protocol: Option<&Protocol>,
    signature: Option<Signature>,
    folder: &Path,
) -> Result<(Vec<String>, bool), Fault> {
    let place = Place::of("model");
    let random = || file.variables.keys().chain(file.fields.keys());
    let values = || file.parameter_names().chain(random());
    let defined: BTreeSet<&str> =
        values().chain(file.formulas.keys()).map(String::as_str).collect();
    for (index, name) in table.inputs.iter().flatten().enumerate() {
        if !defined.contains(name.as_str()) {
            let help = suggest::among(name, defined.iter().copied());
            return Err(place
                .key("inputs")
                .key(index)
                .fault(format!("unknown input `{name}`"), help));
        }
    }

    let mut texts = Vec::new();
    for (index, name) in table.templates.iter().enumerate() {
        let (place, path) = (place.key("templates").key(index), folder.join(name));
        let bytes = text::read_at_most(&path, MOST_TEMPLATE_BYTES as u64)
            .map_err(files::unreadable(&place, &path))?;
        texts.push((place, name.as_str(), bytes));
    }
    for (place, words) in table.all_commands() {
        let words = words.iter().enumerate();
        texts.extend(
            words.map(|(index, word)| (place.key(index), "the command", word.clone().into_bytes())),
        );
    }

    let of_record = Vec::from_iter(
        file.records.iter().flat_map(|_| [INTENSITY, RECORD, RECORD_SCALE].map(String::from)),
    );
    let mut used = BTreeSet::new();
    let listed: Option<BTreeSet<&String>> =
        table.inputs.as_ref().map(|inputs| inputs.iter().collect());
    for (place, label, bytes) in texts {
        let template = Template::new(&bytes).map_err(|error| {
            place.fault(
                format!("{label}, {error}"),
                if text::decode(&bytes).is_err() { NOT_UTF8 } else { BRACES },
            )
        })?;
        if let Some(line) = template.line_with_arithmetic_on_text() {
            return Err(place.fault(
                format!("{label}, line {line}: arithmetic on a field that a filter has made text of"),
                "a filter takes only what stands just before it, so put the arithmetic in brackets: \
                 {{ (2 * r)|width(10) }}",
            ));
        }
        let mut keys = file.records.iter().flat_map(|_| template.keys_of(RECORD));
        if let Some(key) = keys.find(|key| !RECORD_KEYS.contains(&key.as_str())) {
            let help = format!("a record has: {}", RECORD_KEYS.join(", "));
            return Err(place.fault(format!("{label}: unknown name `record.{key}`"), help));
        }
        for (name, line) in template.names() {
            if !defined.contains(name.as_str()) {
                if template.provides(&name) || name == TASKS {
                    continue;
                }
                let help = suggest::among(&name, defined.iter().copied());
                return Err(
                    place.fault(format!("{label}, line {line}: unknown name `{name}`"), help)
                );
            } else if listed.as_ref().is_some_and(|inputs| !inputs.contains(&name))
                && !of_record.contains(&name)
            {
                return Err(place.fault(
                    format!("{label}, line {line}: `{name}` is not among `inputs`"),
                    "add it there",
                ));
            }
            used.insert(name);
        }
    }
    let templated = !table.templates.is_empty() || !used.is_empty();
    let design = file.design.iter().flat_map(|design| design.variables.keys());
    let mut names: IndexSet<&String> = match (&table.inputs, protocol) {
        (Some(inputs), _) => inputs.iter().collect(),
        // Dakota lists design, uncertain and state variables, in that order.
        (None, Some(Protocol::Dakota)) => {
            design.chain(random()).chain(values()).chain(&used).collect()
        }
        (None, Some(Protocol::Umbridge(_))) => random().collect(),
        (None, None) if table.function.is_some() => {
            let is_taken =
                |name: &&String| signature.as_ref().is_none_or(|known| known.takes(name));
            let is_named =
                |name: &&String| signature.as_ref().is_some_and(|known| known.names(name));
            values()
                .filter(is_taken)
                .chain(file.formulas.keys().filter(is_named))
                .chain(&used)
                .collect()
        }
        (None, None) if templated => used.iter().collect(),
        (None, None) => values().collect(),
    };
    let as_json =
        protocol.is_none() && (table.inputs.is_some() || table.function.is_some() || !templated);
    if !of_record.is_empty() && !used.contains(RECORD) && !as_json && protocol.is_none() {
        return Err(place.bad_key(
            "the solver is not told its record",
            "use {{ record.file }} or {{ record.values }}, and {{ record.scale }}, in the command or a template",
        ));
    }
    names.extend(&of_record);
    if let Some(signature) = &signature {
        let is_idle = |name: &&String| !signature.takes(name) && !used.contains(*name);
        if let Some(name) = table.inputs.iter().flatten().find(is_idle) {
            let problem = format!("the function takes no `{name}`");
            return Err(place.key("inputs").fault(problem, "leave it out"));
        }
        let others = defined.iter().copied().filter(|_| table.inputs.is_none());
        signature.check(&names.iter().map(|name| name.as_str()).chain(others).collect())?;
    }
    Ok((names.into_iter().cloned().collect(), as_json))
}

/// Seconds, or text such as `1h 30m`.
fn duration(place: &Place, number: &Number) -> Result<Duration, Fault> {
    let seconds = |seconds: f64| Duration::try_from_secs_f64(seconds).ok();
    let duration = match number {
        Number::Plain(value) => seconds(*value),
        Number::Text(text) => {
            humantime::parse_duration(text).ok().or_else(|| seconds(text.parse().ok()?))
        }
    };
    let year = Duration::from_secs(366 * 86_400);
    duration.filter(|duration| (Duration::from_millis(1)..=year).contains(duration)).ok_or_else(
        || {
            place.fault(
                format!("`{place}` is not a length of time up to a year"),
                "write it like \"90s\", \"10m\" or \"2h 30m\"",
            )
        },
    )
}
