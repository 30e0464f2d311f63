//! A worker for a coordinator in another process, which it outlives.

use std::path::PathBuf;
use std::pin::pin;
use std::time::Duration;

use betapoint_proto::access::{Access, AccessError};
use betapoint_proto::route;
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tonic::{Code, Status};

use crate::jobs::Jobs;
use crate::session::Session;
use crate::{Options, WorkerError, allocation};

/// Between attempts to connect: well within the wait of a restarted coordinator.
const RETRY: Duration = Duration::from_millis(500);
const GREETING_TIMEOUT: Duration = Duration::from_secs(60);
/// A worker leaves this long before its time is up, so that it can say so.
const LAST_MOMENT: Duration = Duration::from_secs(3);

/// Whom a worker works for, and how long.
#[derive(Clone, Debug)]
pub struct Remote {
    /// The access file. It is read for each connection, since the coordinator may have moved.
    pub access: PathBuf,
    /// It leaves when it has had no run for this long.
    pub idle: Option<Duration>,
    /// It leaves before this much time has passed; by default, before its Slurm job ends.
    pub time_limit: Option<Duration>,
}

/// Works until `stop` resolves or `remote` says so, and connects again whenever it must.
pub async fn work_remotely(
    remote: &Remote,
    options: &Options,
    stop: impl Future<Output = ()>,
) -> Result<(), WorkerError> {
    let ends = remote
        .time_limit
        .or_else(allocation::time_left)
        .and_then(|left| Instant::now().checked_add(left));
    let mut stop = pin!(async {
        tokio::select! {
            () = stop => {}
            () = until(ends.map(|ends| ends - LAST_MOMENT)) => tracing::info!("leaving: the time is up"),
        }
    });
    let (mut jobs, mut hello) = (Jobs::new(options)?, crate::hello(options));
    jobs.spool_in(remote.access.with_file_name("undelivered"));
    (hello.job, hello.node, hello.tasks) =
        (allocation::job(), allocation::node(), allocation::tasks());
    let (mut has_worked, mut trouble) = (false, None::<WorkerError>);
    loop {
        hello.seconds_left =
            ends.map(|ends| ends.saturating_duration_since(Instant::now()).as_secs_f64());
        let (greeting, hello, pause) =
            (jobs.greeting(), hello.clone(), trouble.as_ref().map_or(Duration::ZERO, |_| RETRY));
        let mut connecting = pin!(async {
            sleep(pause).await;
            let client = crate::client(route::over(Access::load(&remote.access)?.connect().await?));
            let opened =
                timeout(GREETING_TIMEOUT, Session::open(client, hello, greeting, true)).await;
            Ok::<_, WorkerError>(opened.map_err(|_| Status::unavailable("it does not answer"))??)
        });
        // A result that is not on disk is worth waiting for.
        let idle = remote.idle.filter(|_| jobs.secure());
        let bored = jobs.bored(idle);
        let opened = tokio::select! {
            () = &mut stop => break,
            // The greeting is out of date now.
            _ = jobs.next(), if jobs.is_running() => continue,
            () = bored => return trouble.filter(|_| !has_worked).map_or(Ok(()), Err),
            opened = &mut connecting => opened,
        };
        let error = match opened {
            Ok(mut session) => {
                (has_worked, trouble) = (true, None);
                tracing::info!("connected, with {} CPUs", options.cpus);
                let Err(error) = session.work(&mut jobs, stop.as_mut(), remote.idle).await else {
                    session.leave(&mut jobs).await;
                    break;
                };
                error.into()
            }
            Err(error) => error,
        };
        if is_final(&error, has_worked) && !jobs.is_running() {
            jobs.secure();
            return Err(error);
        } else if trouble
            .as_ref()
            .is_none_or(|earlier| is_stranger(&error) && !is_stranger(earlier))
        {
            tracing::warn!("{error}; trying again");
        }
        trouble = Some(error);
    }
    jobs.abandon_all();
    while jobs.next().await.is_some() {}
    jobs.secure();
    Ok(())
}

fn is_stranger(error: &WorkerError) -> bool {
    matches!(error, WorkerError::Access(AccessError::Stranger(..)))
}

/// Whether trying again cannot help. Once it has worked, a bad file or a stranger on the old port
/// may be a coordinator in the middle of moving.
fn is_final(error: &WorkerError, has_worked: bool) -> bool {
    match error {
        WorkerError::Access(AccessError::Unreachable(..)) => false,
        WorkerError::Coordinator(status) => [
            Code::Unauthenticated,
            Code::PermissionDenied,
            Code::FailedPrecondition,
            Code::InvalidArgument,
        ]
        .contains(&status.code()),
        _ => !has_worked,
    }
}

/// Resolves at `moment`, if there is one.
pub async fn until(moment: Option<Instant>) {
    match moment {
        Some(moment) => sleep_until(moment).await,
        None => std::future::pending().await,
    }
}
