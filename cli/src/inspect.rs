//! `inspect`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{fs, io};

use betapoint_common::model::{Model, Protocol};
use betapoint_common::result::{Answer, ByName, DesignPoint, StudyResult};
use betapoint_common::run::{Inputs, Outcome};
use betapoint_common::study::{Problem, Study};
use betapoint_common::suggest;
use betapoint_coordinator::products;
use betapoint_coordinator::store::Store;
use betapoint_report::plain;

use crate::args::{Inspect, Machine};
use crate::error::Error;
use crate::output::{note, print};
use crate::{local, stored};

pub fn inspect(args: &Inspect) -> Result<ExitCode, Error> {
    let study = args.study.load()?;
    let solver = study
        .solver
        .as_ref()
        .ok_or_else(|| refused("the study has no [model], so there is no solver to run".into()))?;
    if solver
        .model
        .interface
        .as_ref()
        .is_some_and(|interface| matches!(interface.protocol, Protocol::Umbridge(_)))
    {
        return Err(refused(
            "an UM-Bridge server keeps its own files, so there is no folder to look at".into(),
        ));
    }
    let campaign = args.campaign.clone().unwrap_or_else(|| stored::beside(&args.study.study));
    let (place, inputs) = match args.run {
        Some(id) => (format!("run {id}"), of_run(&campaign, &solver.model, id)?),
        None => at_design_point(args, &study, &campaign)?,
    };
    let options = local::worker_options(&Machine { jobs: None, scratch: None })?;
    let outcome =
        betapoint_worker::inspect(solver, inputs.clone(), &vacant(&args.into)?, &options)?;
    print(&betapoint_report::inspected(&place, &solver.model, &inputs, outcome.outputs()))?;
    if let Outcome::Failed(failure) = outcome {
        note(&format!("the run failed: {}\n{}", failure.reason, failure.log));
    }
    note(&format!("the solver's files are in {}", args.into.display()));
    Ok(ExitCode::SUCCESS)
}

fn refused(why: String) -> Error {
    Error::Arguments(plain(&why))
}

/// The whole path of `folder`, with nothing there and its parent made.
fn vacant(folder: &Path) -> Result<PathBuf, Error> {
    let whole = std::path::absolute(folder)?;
    let is_here = whole.canonicalize().ok() == Some(std::env::current_dir()?);
    if is_here || fs::remove_dir(&whole).is_err_and(|error| error.kind() != io::ErrorKind::NotFound)
    {
        return Err(refused(format!(
            "{} is in use; give --into a new or empty folder",
            folder.display()
        )));
    }
    fs::create_dir_all(whole.parent().unwrap_or(&whole))?;
    Ok(whole)
}

fn of_run(campaign: &Path, model: &Model, id: u64) -> Result<Inputs, Error> {
    let page = Store::open(campaign).and_then(|store| store.runs_after(id.saturating_sub(1)));
    let found =
        page.map_err(Error::in_campaign(campaign))?.into_iter().find(|stored| stored.id == id);
    match found.map(|stored| stored.run.key) {
        Some(key) if key.model == model.digest() => Ok(key.inputs),
        Some(_) => Err(refused(format!(
            "run {id} is of another version of the model; `betapoint export` shows each run's"
        ))),
        None => Err(refused(format!("there is no run {id}; `betapoint export` lists them"))),
    }
}

/// What the point is called, and the solver's inputs there.
fn at_design_point(
    args: &Inspect,
    study: &Study,
    campaign: &Path,
) -> Result<(String, Inputs), Error> {
    let result = products::result(campaign).ok_or_else(|| {
        refused(format!(
            "{} has no result, and so no design point; `betapoint run` finds it",
            campaign.display()
        ))
    })?;

    let (parameters, answers) = case(args, &result)?;
    let is_same = |section: &&str| result.study.get(section) == study.document.get(section);
    if let Some(section) = ["parameters", "variables", "fields", "formulas"]
        .into_iter()
        .find(|section| !is_same(section))
    {
        return Err(refused(format!(
            "the result is of a study with other [{section}]; give the same --set as to `run`, or run the study again"
        )));
    }
    let problem = study.problem_with(&parameters)?;
    let uses_solver =
        |name: &String| problem.limit_states.get(name).is_none_or(|g| !g.outputs.is_empty());
    let (name, answer) = match &args.at {
        Some(wanted) => answers.iter().find(|(name, _)| *name == wanted).ok_or_else(|| {
            refused(format!(
                "unknown limit state `{wanted}`; {}",
                suggest::among(wanted, answers.iter().map(|(name, _)| name.as_str()))
            ))
        })?,
        None => {
            let placed = answers
                .iter()
                .filter(|(name, answer)| uses_solver(name) && !answer.design_points.is_empty());
            let likeliest =
                placed.max_by(|a, b| a.1.pf.unwrap_or(0.0).total_cmp(&b.1.pf.unwrap_or(0.0)));
            likeliest.ok_or_else(|| {
                refused(
                    "the result has no design point, as a fragility or a sampling method finds none; name a stored run with --run"
                        .into(),
                )
            })?
        }
    };
    let (points, share) = (&answer.design_points, |point: &DesignPoint| point.share.unwrap_or(0.0));
    let point = match args.point {
        Some(rank) => points.get(rank.wrapping_sub(1)),
        None => points.iter().rev().max_by(|a, b| share(a).total_cmp(&share(b))),
    };
    let point = point.ok_or_else(|| {
        refused(format!(
            "`{name}` has {}",
            betapoint_report::counted(points.len() as u64, "design point")
        ))
    })?;
    let inputs = inputs_at(&problem, point).ok_or_else(|| {
        refused("the result lacks the values at its design point; run the study again".into())
    })?;
    Ok((format!("the design point of {name}, at beta {:.3}", point.beta), inputs))
}

type Answers<'a> = Vec<(&'a String, &'a Answer)>;

/// The parameters that a design or a sweep has changed, and the answers there.
fn case<'a>(args: &Inspect, result: &'a StudyResult) -> Result<(ByName, Answers<'a>), Error> {
    let Some(sweep) = &result.sweep else {
        let values = result.design.as_ref().map(|design| design.values.clone()).unwrap_or_default();
        return args.case.map_or(Ok((values, result.answers().collect())), |_| {
            Err(refused("--case is only for a sweep".into()))
        });
    };
    let Some(case) = sweep.cases.iter().find(|case| Some(case.value) == args.case) else {
        let values: Vec<String> = sweep.cases.iter().map(|case| case.value.to_string()).collect();
        return Err(refused(format!(
            "give --case one of the sweep's values of {}: {}",
            sweep.parameter,
            values.join(", ")
        )));
    };
    Ok(([(sweep.parameter.clone(), case.value)].into(), case.answers().collect()))
}

fn inputs_at(problem: &Problem, point: &DesignPoint) -> Option<Inputs> {
    let scalars = problem.variables[..problem.scalars()]
        .iter()
        .map(|variable| point.x.get(&variable.name).copied());
    let x: Vec<f64> =
        scalars.chain(point.modes.iter().copied().map(Some)).collect::<Option<_>>()?;
    (x.len() == problem.variables.len())
        .then(|| problem.inputs(&mut problem.table_at(&x)).pop())??
}
