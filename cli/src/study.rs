//! `run` and `check`.

use std::process::ExitCode;
use std::sync::Arc;

use betapoint_common::study::Study;
use betapoint_coordinator::dispatch::Policy;
use betapoint_coordinator::{Coordinator, Stop, WORKER_FILE, analysis, products};

use crate::error::Error;
use crate::output::{note, present, print};
use crate::{args, local, stored};

pub async fn run(args: args::Run) -> Result<ExitCode, Error> {
    let study = Arc::new(args.study.load()?);
    let folder = args.campaign.unwrap_or_else(|| stored::beside(&args.study.study));
    if folder.is_file() {
        return Err(Error::Arguments(format!(
            "{} is a file, but a campaign is a folder; choose another with --campaign",
            folder.display()
        )));
    }
    let remote = args.cluster.is_wanted() && study.solver.is_some();
    let policy = if remote { args.cluster.policy() } else { Policy::SoleWorker };
    let coordinator = Coordinator::open(&folder, policy).map_err(Error::in_campaign(&folder))?;
    let open = remote
        .then(|| args.cluster.open(&coordinator, false, args.machine.scratch.clone()))
        .transpose()?;
    if let Some(open) = open.as_ref().filter(|_| !args.cluster.slurm) {
        note(&format!(
            "listening on {}; workers need {}",
            open.listening.address,
            folder.join(WORKER_FILE).display()
        ));
    }
    // A login node is no place for solver runs.
    let works_here = !remote || args.machine.jobs.map_or(!args.cluster.slurm, |jobs| jobs > 0);
    let mut campaign = coordinator.campaign(study, &folder);
    campaign.retry_failed = args.retry_failed;
    let result = local::conduct(
        &coordinator,
        campaign,
        works_here.then_some(&args.machine),
        |campaign, display| campaign.run(display),
    )
    .await;
    if let Some(open) = open {
        open.close().await;
    }
    Ok(present(&result?, args.json)?)
}

pub async fn check(args: args::Check) -> Result<ExitCode, Error> {
    let study = Arc::new(args.study.load()?);
    print(&betapoint_report::understood(&study))?;
    print(&betapoint_report::negatives(&study, known_pf(&study, &args.study.study)))?;
    for warning in analysis::misplaced_inspections(&study) {
        print(&format!("warning: {warning}\n"))?;
    }
    if !args.run {
        return Ok(ExitCode::SUCCESS);
    }
    let (mut outputs, mut gradients) = (None, None);
    if study.solver.is_some() {
        // An empty store, so that the solver really is tried.
        let mut folder = tempfile::Builder::new().prefix("betapoint-check-").tempdir()?;
        let coordinator = Coordinator::open(folder.path(), Policy::SoleWorker)
            .map_err(Error::in_campaign(folder.path()))?;
        let campaign = coordinator.campaign(study.clone(), folder.path());
        let tried =
            local::conduct(&coordinator, campaign, Some(&args.machine), |campaign, display| {
                let has_gradients =
                    campaign.study.solver.as_ref().is_some_and(|solver| solver.model.gradients);
                Ok((
                    campaign.try_solver(display)?,
                    has_gradients.then(|| campaign.check_gradients(display)).transpose()?,
                ))
            })
            .await;
        folder.disable_cleanup(matches!(tried, Err(Error::Stopped(Stop::FirstRunFailed { .. }))));
        (outputs, gradients) = tried?;
    }
    print(&format!("\n{}", betapoint_report::trial(&study, outputs.as_ref())))?;
    let Some(check) = gradients else { return Ok(ExitCode::SUCCESS) };
    print(&format!("\n{}", betapoint_report::gradients(&check)))?;
    Ok(if check.disagreeing.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// The least pf that is to be had for nothing: from the last result, or by FORM on formulas.
fn known_pf(study: &Study, path: &std::path::Path) -> Option<f64> {
    let last =
        products::result(&stored::beside(path)).filter(|result| result.study == study.document);
    let stored = last
        .and_then(|result| result.answers().filter_map(|(_, answer)| answer.pf).reduce(f64::min));
    stored.or_else(|| analysis::first_order_pf(study))
}
