//! The `betapoint` binary: arguments and wiring.

mod args;
mod error;
mod local;
mod progress;
mod stored;
mod study;

use std::process::ExitCode;

use args::{Cli, Command};
use clap::Parser;
use error::Error;

fn main() -> ExitCode {
    if std::env::args_os().next().is_some_and(|name| name == betapoint_worker::KEEPER_NAME) {
        return betapoint_worker::keep().map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS);
    }
    execute(Cli::parse().command).unwrap_or_else(Error::report)
}

fn execute(command: Command) -> Result<ExitCode, Error> {
    // One thread passes the messages. Analyses, the store and solver runs have threads of their own.
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(4096)
        .build()?;
    runtime.block_on(async {
        match command {
            Command::Run(args) => study::run(args).await,
            Command::Check(args) => study::check(args).await,
            Command::Export(args) => stored::export(&args),
            Command::Forget(args) => stored::forget(&args),
        }
    })
}
