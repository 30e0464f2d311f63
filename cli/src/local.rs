//! A campaign with its coordinator and a worker in this process.

use std::io;
use std::path::PathBuf;
use std::time::Duration;

use betapoint_coordinator::{Campaign, Coordinator, Stop};
use betapoint_worker::Options;
use tokio::signal::unix::{SignalKind, signal};

use crate::args::Machine;
use crate::error::Error;
use crate::progress::Display;

/// How long an interrupted analysis is waited for.
const GRACE: Duration = Duration::from_millis(1200);

/// Runs `task` on its own thread, with a worker on `machine` if the study has a solver, until it
/// ends or the user interrupts.
pub async fn conduct<T: Send + 'static>(
    coordinator: &Coordinator,
    campaign: Campaign,
    machine: Option<&Machine>,
    task: fn(&Campaign, &Display) -> Result<T, Stop>,
) -> Result<T, Error> {
    let cpus = campaign.study.solver.as_ref().map(|solver| solver.limits.cpus);
    let options = machine.map(worker_options).transpose()?.zip(cpus);
    let options =
        options.map(|(options, cpus)| Options { cpus: options.cpus.max(cpus), ..options });
    let (cancel, interrupted) = (campaign.cancel.clone(), interruption()?);
    let (done, is_done) = tokio::sync::oneshot::channel::<()>();
    // Not one of the runtime's threads, which it would wait for at its end.
    let (reply, ended) = tokio::sync::oneshot::channel();
    std::thread::Builder::new().name("analysis".into()).spawn(move || {
        let _done = done;
        let _ = reply.send(task(&campaign, &Display::new()));
    })?;
    let stop = async {
        tokio::select! {
            () = interrupted => cancel.cancel(),
            _ = is_done => {}
        }
    };
    let worked = match &options {
        Some(options) => betapoint_worker::work_by(coordinator.local_route(), options, stop).await,
        None => {
            stop.await;
            Ok(())
        }
    };
    cancel.cancel();
    // Every finished run is in the store, so a computation that goes on can be left behind.
    let outcome = tokio::time::timeout(GRACE, ended).await.unwrap_or(Ok(Err(Stop::Cancelled)));
    let outcome = outcome.map_err(|_| io::Error::other("the analysis ended unexpectedly"))?;
    if outcome.is_err() {
        worked?;
    }
    Ok(outcome?)
}

pub fn worker_options(machine: &Machine) -> Result<Options, Error> {
    if machine.jobs == Some(0) {
        return Err(Error::Arguments(
            "with --jobs 0 nothing would run here; it is for `run --listen`".into(),
        ));
    }
    let cores = || std::thread::available_parallelism().map_or(1, |cores| cores.get() as u32);
    // This path stays good when the binary is replaced in the middle of a campaign.
    let running = PathBuf::from("/proc/self/exe");
    Ok(Options {
        cpus: machine.jobs.or_else(betapoint_worker::allocation::cpus).unwrap_or_else(cores),
        scratch: machine.scratch.clone().unwrap_or_else(std::env::temp_dir),
        keeper: if running.exists() { running } else { std::env::current_exe()? },
    })
}

/// Resolves on Ctrl-C or SIGTERM. The handlers are in place when this returns.
pub fn interruption() -> io::Result<impl Future<Output = ()> + use<>> {
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    let abandoned = crate::driven::abandonment()?;
    Ok(async move {
        tokio::select! {
            () = abandoned => {}
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}
