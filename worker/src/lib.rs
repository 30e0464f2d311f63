//! The worker: takes runs from a coordinator, and carries them out on a real solver.

mod cache;
mod calculix;
mod evidence;
pub mod extract;
mod jobs;
mod keeper;
mod runner;
mod session;
mod wrapper;

use std::io;
use std::path::PathBuf;
use std::pin::pin;

use betapoint_proto::MAX_MESSAGE;
use betapoint_proto::v1::Hello;
use betapoint_proto::v1::dispatch_client::DispatchClient;
pub use keeper::{KEEPER_NAME, keep};
use tonic::transport::Channel;

type Client = DispatchClient<Channel>;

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
}

/// Why this machine cannot carry out a run. It says nothing about the run's inputs.
#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error(
        "cannot start `{0}`: {1}; check that it is installed and on the PATH, and that a script \
         has its run bit and a #! line"
    )]
    Start(String, String),
    #[error(
        "cannot write in the scratch folder {0}: {1}; make room on that disk, or choose another with --scratch"
    )]
    Scratch(PathBuf, io::Error),
    #[error("cannot watch the solver: {0}")]
    Keeper(io::Error),
    #[error("cannot use the model: {0}")]
    Model(String),
}

/// Works for the coordinator on `channel` until `stop` resolves. No solver outlives the call.
pub async fn work(
    channel: Channel,
    options: &Options,
    stop: impl Future<Output = ()>,
) -> Result<(), WorkerError> {
    let runner = runner::Runner::new(options)
        .map_err(|error| WorkerError::Scratch(options.scratch.clone(), error))?;
    let mut jobs = jobs::Jobs::new(runner);
    let client = Client::new(channel).max_decoding_message_size(MAX_MESSAGE);
    let name =
        format!("{}:{}", rustix::system::uname().nodename().to_string_lossy(), std::process::id());
    let hello = Hello { id: name.clone(), name, cpus: options.cpus, ..Hello::default() };
    let mut session = session::Session::open(client, hello, &jobs).await?;
    let ending = session.work(&mut jobs, pin!(stop)).await;
    session.leave(&mut jobs).await;
    Ok(ending?)
}
