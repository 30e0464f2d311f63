//! `serve` and `worker`, and the port and pilot jobs that `run` can have too.

use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use betapoint_coordinator::dispatch::Policy;
use betapoint_coordinator::slurm::{Pilots, Settings};
use betapoint_coordinator::{ACCESS_FILE, Coordinator, Listen, Listening, WORKER_FILE};
use betapoint_worker::Remote;

use crate::args::{self, Cluster};
use crate::error::Error;
use crate::local::{interruption, worker_options};

/// A shorter lease would lapse between two checks of it.
const SHORTEST_LEASE: Duration = Duration::from_secs(1);

impl Cluster {
    pub fn is_wanted(&self) -> bool {
        self.listen.is_some() || self.slurm
    }

    pub fn policy(&self) -> Policy {
        Policy::Cluster { lease: self.lease.max(SHORTEST_LEASE) }
    }

    pub fn open(
        &self,
        coordinator: &Coordinator,
        standing: bool,
        scratch: Option<PathBuf>,
    ) -> Result<Open, Error> {
        let address = match self.listen {
            Some(address) => address,
            None if self.slurm => Listen::own_address()?,
            None => (Ipv4Addr::LOCALHOST, 0).into(),
        };
        let listening =
            coordinator.listen(&Listen { address, advertise: self.advertise.clone(), standing })?;
        let settings = Settings {
            program: std::env::current_exe()?,
            partition: self.slurm_partition.clone(),
            account: self.slurm_account.clone(),
            time: self.slurm_time.clone(),
            cpus: self.slurm_cpus,
            most_jobs: self.slurm_jobs.into(),
            flags: self.slurm_flag.clone(),
            preamble: self.slurm_preamble.clone(),
            idle: self.slurm_idle.max(SHORTEST_LEASE),
            scratch: scratch.map(std::path::absolute).transpose()?,
        };
        Ok(Open {
            pilots: self.slurm.then(|| coordinator.pilots(settings)).transpose()?,
            listening,
        })
    }
}

/// A port, and perhaps pilot jobs.
pub struct Open {
    pilots: Option<Pilots>,
    pub listening: Listening,
}

impl Open {
    /// Cancels the jobs, and meanwhile takes their workers' last words.
    pub async fn close(self) {
        let pilots = self.pilots;
        let _ = tokio::task::spawn_blocking(move || drop(pilots)).await;
    }
}

pub async fn serve(args: args::Serve) -> Result<ExitCode, Error> {
    let stop = interruption()?;
    // Its users log out, and it must not go with them.
    let _hangups = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::hangup())?;
    let coordinator = Coordinator::open(&args.state, args.cluster.policy())
        .map_err(Error::in_campaign(&args.state))?;
    let open = args.cluster.open(&coordinator, true, args.scratch)?;
    let [users, workers] =
        [ACCESS_FILE, WORKER_FILE].map(|name| args.state.join(name).display().to_string());
    tracing::info!(
        "listening on {}; users need {users}, and workers {workers}",
        open.listening.address
    );
    let ousted = async {
        loop {
            tokio::time::sleep(Duration::from_secs(1)).await;
            if let Some(error) = coordinator.ousted() {
                return error;
            }
        }
    };
    tokio::select! {
        () = stop => open.close().await,
        error = ousted => return Err(Error::Store(args.state, error)),
    }
    tracing::info!("stopping; the same command resumes the campaigns");
    Ok(ExitCode::SUCCESS)
}

pub async fn worker(args: args::Worker) -> Result<ExitCode, Error> {
    let remote = Remote { access: args.access, idle: args.idle, time_limit: args.time_limit };
    betapoint_worker::work_remotely(&remote, &worker_options(&args.machine)?, interruption()?)
        .await?;
    Ok(ExitCode::SUCCESS)
}
