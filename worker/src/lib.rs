//! The worker: takes runs from a coordinator, and carries them out on a real solver.

pub mod allocation;
mod cache;
mod calculix;
mod evidence;
pub mod extract;
mod folders;
mod inspect;
mod interface;
mod jobs;
mod keeper;
mod loans;
mod models;
mod programs;
mod record;
mod remote;
mod repeats;
mod runner;
mod session;
mod spool;
mod tails;
mod wrapper;

use std::io;
use std::path::PathBuf;
use std::pin::pin;

use betapoint_proto::MAX_MESSAGE;
use betapoint_proto::access::{AccessError, Connection};
use betapoint_proto::route::{self, Route};
use betapoint_proto::v1::Hello;
use betapoint_proto::v1::dispatch_client::DispatchClient;
pub use inspect::{InspectError, inspect};
pub use interface::dakota::results as dakota_results;
pub use keeper::{KEEPER_NAME, keep};
pub use remote::{Remote, work_remotely};

type Client = DispatchClient<Route>;

/// How a worker uses its machine.
#[derive(Clone, Debug)]
pub struct Options {
    /// The CPUs that its runs may use together.
    pub cpus: u32,
    /// The folder under which runs get theirs.
    pub scratch: PathBuf,
    /// A program that calls [`keep`] when it is started under the name [`KEEPER_NAME`].
    pub keeper: PathBuf,
}

/// Why a worker stopped.
#[derive(Debug, thiserror::Error)]
pub enum WorkerError {
    /// It has nowhere to run.
    #[error(
        "cannot use the scratch folder {0}: {1}; make room there, or choose another with --scratch"
    )]
    Scratch(PathBuf, #[source] io::Error),
    /// The coordinator turned it away, or cannot be reached.
    #[error("cannot work for the coordinator: {}", .0.message())]
    Coordinator(#[from] tonic::Status),
    /// Its access file is of no use.
    #[error(transparent)]
    Access(#[from] AccessError),
}

/// Why this machine cannot carry out a run. It says nothing about the run's inputs.
#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error(
        "cannot start `{0}`: {1}; check that it is installed and on the PATH, that each word of \
         the command has quotes of its own, and that a script has its run bit, a #! line and \
         Unix line endings"
    )]
    Start(String, String),
    #[error(
        "cannot write in the scratch folder {0}: {1}; make room on that disk, or \
         choose another with --scratch"
    )]
    Scratch(PathBuf, io::Error),
    #[error(
        "the solver has run out of disk space: {0}; make room, or choose another disk with --scratch"
    )]
    NoRoom(String),
    #[error("cannot watch the solver: {0}")]
    Keeper(io::Error),
    #[error("cannot use the model: {0}")]
    Model(String),
    #[error("cannot use the UM-Bridge server at {0}: {1}")]
    Server(String, String),
    #[error(
        "cannot load the function `{name}` with {python}: {problem}\nBETAPOINT_PYTHON chooses \
         another Python, and `files` in [model] sends more of your files"
    )]
    Python { name: String, python: PathBuf, problem: String },
}

/// Works for the coordinator on `connection` until `stop` resolves. No solver outlives the call.
pub async fn work(
    connection: Connection,
    options: &Options,
    stop: impl Future<Output = ()>,
) -> Result<(), WorkerError> {
    work_by(route::over(connection), options, stop).await
}

/// The same, by any `route`.
pub async fn work_by(
    route: Route,
    options: &Options,
    stop: impl Future<Output = ()>,
) -> Result<(), WorkerError> {
    let mut jobs = jobs::Jobs::new(options)?;
    let mut session =
        session::Session::open(client(route), hello(options), jobs.greeting(), false).await?;
    let ending = session.work(&mut jobs, pin!(stop), None).await;
    session.leave(&mut jobs).await;
    Ok(ending?)
}

fn client(route: Route) -> Client {
    Client::new(route).max_decoding_message_size(MAX_MESSAGE)
}

fn host() -> String {
    rustix::system::uname().nodename().to_string_lossy().into_owned()
}

fn hello(options: &Options) -> Hello {
    let name = format!("{}:{}", host(), std::process::id());
    // Containers reuse names and process ids.
    let born = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
    Hello {
        id: format!("{name}:{born}"),
        name,
        cpus: options.cpus,
        memory: allocation::memory(),
        ..Hello::default()
    }
}
