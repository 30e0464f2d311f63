//! The study file: read, checked and compiled.

mod analysis;
mod arrays;
mod attached;
mod conditional;
mod correlations;
mod counted;
mod data;
mod document;
mod doubts;
mod error;
mod field_points;
mod fields;
mod file;
mod files;
mod form;
mod fragility;
mod handling;
mod hazard;
mod histories;
mod inputs;
mod interface;
mod joint;
mod observations;
mod outputs;
mod places;
mod plan;
mod problem;
mod python;
mod records;
mod rules;
mod samples;
mod schema;
mod scope;
mod solver;
mod spelling;
mod systems;
mod tables;
mod variables;
mod variation;

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

pub use analysis::Analysis;
use attached::{Attached, Origin, Texts};
use betapoint_reliability::Polyline;
use betapoint_reliability::fatigue::Spectrum;
pub use data::{Record, Sample, Seismic};
pub use error::{Source, StudyError};
pub use fields::Field;
use indexmap::IndexMap;
pub use plan::{Design, Plan};
pub use problem::{Problem, Quantity, Table};

pub use solver::{OnFailure, Solver};
pub use systems::System;
pub use variables::Variable;
pub use variation::Change;

use crate::model::Model;

/// The largest study file, in bytes: room for 100,000 variables.
const MAX_BYTES: u64 = 16 << 20;

/// The study file's JSON Schema, for editors.
pub fn schema() -> String {
    schema::of::<file::StudyFile>()
}

/// A study in which everything that can be checked without a run has been.
#[derive(Clone, Debug)]
pub struct Study {
    /// Its title.
    pub title: Option<String>,
    /// The variables and limit states.
    pub problem: Arc<Problem>,
    /// The solver, if there is one.
    pub solver: Option<Solver>,
    /// What to work out.
    pub analysis: Analysis,
    /// The text that it was read from.
    pub source: Source,
    /// The same with the changes applied, for the result.
    pub document: serde_json::Value,
    /// Whether it is one analysis, a sweep or a design.
    pub plan: Plan,
    width: Option<usize>,
    target_beta: Option<f64>,

    file: file::StudyFile,
    attached: Texts,
    /// What reading its files gave rise to.
    notes: Vec<String>,
}

impl Study {
    /// Reads the file at `path`, with `overrides` of the form `dotted.key=value`.
    pub fn load(path: &Path, overrides: &[String]) -> Result<Self, StudyError> {
        Self::load_in(path, path.parent().unwrap_or(Path::new(".")), overrides)
    }

    /// The same for a study whose paths are relative to `folder`, and not to its file.
    pub fn load_in(path: &Path, folder: &Path, overrides: &[String]) -> Result<Self, StudyError> {
        let mut source = Source {
            name: path.display().to_string(),
            text: String::new(),
            overrides: overrides.into(),
        };
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|error| {
                source.error(
                    None,
                    &format!("cannot read the study: {error}"),
                    "give the path of a .toml file",
                )
            })?;
        if bytes.len() as u64 > MAX_BYTES {
            let problem = format!("the study is larger than {} MiB", MAX_BYTES >> 20);
            return Err(source.error(None, &problem, "is this the right file?"));
        }
        let mut attached = Attached::new(Origin::Folder(folder), Texts::new());
        source.text = attached.decode(&source.name, &bytes);
        Self::compile(source, attached)
    }

    /// Reads a study whose paths are relative to `folder`.
    pub fn parse(source: Source, folder: &Path) -> Result<Self, StudyError> {
        Self::compile(source, Attached::new(Origin::Folder(folder), Texts::new()))
    }

    /// The runs that a round of `auto` should hold, if the study says.
    pub fn width(&self) -> Option<usize> {
        self.width
    }

    /// The reliability index that its answers should reach, if it says.
    pub fn target_beta(&self) -> Option<f64> {
        self.target_beta
    }

    /// What it has read from files of data, such as a load history, in a form that changes with them.
    pub fn data(&self) -> impl Iterator<Item = &str> {
        self.attached
            .iter()
            .filter(|(name, _)| name.starts_with(attached::DERIVED))
            .map(|(_, text)| text.as_str())
    }

    /// Its records, if it asks for a fragility. Its limit states are then damage states.
    pub fn seismic(&self) -> Option<&Seismic> {
        self.file.data.seismic.as_deref()
    }

    /// Its histories, counted.
    pub fn histories(&self) -> impl Iterator<Item = (&String, &Spectrum)> {
        self.file.data.histories.iter().map(|(name, spectrum)| (name, &**spectrum))
    }

    /// The curves that its formulas can read.
    pub fn tables(&self) -> impl Iterator<Item = (&String, &Polyline)> {
        self.file.data.tables.iter().map(|(name, table)| (name, &**table))
    }

    /// Whether it is a sweep over time, so that its pf are cumulative.
    pub fn sweeps_time(&self) -> bool {
        self.file.sweep.as_ref().is_some_and(|table| plan::is_time(table).unwrap_or(false))
    }

    /// Whether it asks for its outputs' moments, quantiles and Sobol indices.
    pub fn asks_for_sobol(&self) -> bool {
        self.file.analysis.sobol
    }

    /// Whether it is a design that is to be found on a surrogate of the solver.
    pub fn designs_on_surrogate(&self) -> bool {
        let method = self.file.design.as_ref().and_then(|table| plan::method(table).ok());
        let is_auto = self.analysis.settings.method == betapoint_reliability::methods::Method::Auto;
        self.solver.is_some() && is_auto && method == Some(plan::DesignMethod::Surrogate)
    }

    /// The study as JSON that needs no folder: its text, its model with the files by digest,
    /// and its tables and meshes if it has any.
    pub fn pack(&self) -> String {
        let model = self.solver.as_ref().map(|solver| &solver.model);
        if self.attached.is_empty() {
            serde_json::json!([self.source, model])
        } else {
            serde_json::json!([self.source, model, self.attached])
        }
        .to_string()
    }

    /// The inverse of [`Study::pack`]. It reads no file, whatever the text names.
    pub fn unpack(json: &str) -> Result<Self, StudyError> {
        #[derive(serde::Deserialize)]
        struct Packed(Source, Option<Model>, #[serde(default)] Texts);
        let Packed(source, model, texts) = serde_json::from_str(json).map_err(|error| {
            let source = Source {
                name: "the submitted study".into(),
                text: String::new(),
                overrides: Vec::new(),
            };
            source.error(
                None,
                &error.to_string(),
                &format!("this is betapoint {}; submit with the same version", crate::VERSION),
            )
        })?;
        Self::compile(source, Attached::new(Origin::Packed(model.as_ref()), texts))
    }

    fn compile(source: Source, mut attached: Attached) -> Result<Self, StudyError> {
        // A guessed encoding may be the real cause of a mistake.
        Self::check(source, &mut attached).map_err(|mut error| {
            let lines: Vec<String> =
                error.help.take().into_iter().chain(attached.warnings).collect();
            error.help = Some(lines.join("\n")).filter(|help| !help.is_empty());
            error
        })
    }

    fn check(mut source: Source, attached: &mut Attached) -> Result<Self, StudyError> {
        let (document, mut file) = document::read(&mut source, attached)?;
        for (name, entry) in &mut file.fields {
            entry.places = Arc::new(
                field_points::read(name, entry, attached).map_err(|fault| source.explain(fault))?,
            );
        }
        file.data = read_data(&mut file, attached)
            .map_err(|fault| source.explain(fault.among(&file.lines)))?
            .into();
        let parameters =
            document.get("parameters").and_then(toml::Value::as_table).into_iter().flatten();
        let whole: Vec<&str> = parameters
            .filter(|(_, value)| value.is_integer())
            .map(|(name, _)| name.as_str())
            .collect();
        let check = || {
            let scope = problem::parameters(&file, &IndexMap::new())?;
            let analysis = analysis::read(&file.analysis, &scope, file.model.is_some())?;
            let width = analysis::width(&file.analysis, &scope)?;
            let target_beta = analysis::target(&file.analysis, &scope)?;
            let solver = file
                .model
                .as_ref()
                .map(|table| solver::read(&file, table, &scope, attached.origin, &whole))
                .transpose()?;
            let problem =
                Problem::new(&file, scope.clone(), solver.as_ref().map(|solver| &solver.model))?;
            observations::check(&file, &problem, solver.as_ref())?;
            Ok((
                analysis,
                width,
                target_beta,
                solver,
                plan::read(&file, &scope, &problem)?,
                Arc::new(problem),
            ))
        };
        let (analysis, width, target_beta, solver, plan, problem) =
            check().map_err(|fault: error::Fault| source.explain(fault.among(&file.lines)))?;
        let of_files = solver.iter().flat_map(|solver| doubts::of_files(solver, &problem));
        let notes = attached.warnings.iter().cloned().chain(of_files).collect();
        let document = serde_json::to_value(document).unwrap_or_default();
        let study = Self {
            title: file.title.clone(),
            problem,
            solver,
            analysis,
            source,
            document,
            plan,
            width,
            target_beta,
            file,
            attached: std::mem::take(&mut attached.texts),
            notes,
        };
        if let Plan::Sweep(name, values) = &study.plan {
            values.iter().try_for_each(|&value| {
                study.problem_with(&[(name.clone(), value)].into()).map(drop)
            })?;
        }
        Ok(study)
    }
}

fn read_data(
    file: &mut file::StudyFile,
    attached: &mut Attached,
) -> Result<data::Data, error::Fault> {
    Ok(data::Data {
        samples: samples::read(file, attached)?,
        histories: histories::read(file, attached)?,
        tables: histories::tables(file, attached)?,
        seismic: fragility::read(file, attached)?.map(Arc::new),
    })
}
