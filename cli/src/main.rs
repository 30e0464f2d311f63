//! The `betapoint` binary: arguments and wiring.

mod args;
mod client;
mod cluster;
mod driven;
mod error;
mod examples;
mod import;
mod init;
mod inspect;
mod local;
mod logging;
mod manage;
mod output;
mod progress;
mod solve;
mod stored;
mod study;
mod watch;

use std::process::ExitCode;

use args::{Cli, Command};
use betapoint_proto::v1::fetch_request::Product;
use clap::Parser;
use error::Error;

fn main() -> ExitCode {
    if std::env::args_os().next().is_some_and(|name| name == betapoint_worker::KEEPER_NAME) {
        return betapoint_worker::keep().map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS);
    }
    let cli = Cli::parse();
    logging::start(&cli);
    if cli.driven {
        driven::start();
    }
    execute(cli.command).unwrap_or_else(Error::report)
}

fn execute(command: Command) -> Result<ExitCode, Error> {
    // One thread passes the messages. Analyses, the store and solver runs have threads of their own.
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(4096)
        .build()?;
    let ending = runtime.block_on(async {
        match command {
            Command::Run(args) => study::run(args).await,
            Command::Check(args) => study::check(args).await,
            Command::Report(args) => stored::show(&args, Product::Report, "").await,
            Command::Export(args::Export { stored, table: None }) => {
                stored::show(&stored, Product::Export, "").await
            }
            Command::Export(args::Export { stored, table: Some(table) }) => {
                stored::show(&stored, Product::Table, &table).await
            }
            Command::Solve(args) => solve::solve(&args),
            Command::Schema => show(&betapoint_common::study::schema()),
            Command::Completions { shell } => show(&args::completions(shell)),
            Command::Import(args) => import::import(args),
            Command::Inspect(args) => inspect::inspect(&args),
            Command::Init(args) => init::init(&args),
            Command::Logs(args::Logs { stored, follow: true }) => watch::follow(&stored).await,
            Command::Logs(args::Logs { stored, follow: false }) => {
                stored::show(&stored, Product::Logs, "").await
            }
            Command::Delete(args) => manage::delete(args).await,
            Command::User(args) => manage::users(args).await,
            Command::Salvage(args) => stored::salvage(&args),
            Command::Serve(args) => cluster::serve(args).await,
            Command::Worker(args) => cluster::worker(args).await,
            Command::Submit(args) => client::submit(args).await,
            Command::Status(args) => watch::status(args).await,
            Command::Result(args) => client::result(args).await,
            Command::Cancel(args) => client::cancel(args).await,
            Command::Resume(args) => client::resume(args).await,
            Command::Forget(args) => stored::forget(&args),
        }
    });
    // An upload that a user left half done must not keep the process alive.
    runtime.shutdown_timeout(std::time::Duration::from_secs(15));
    ending
}

fn show(text: &str) -> Result<ExitCode, Error> {
    Ok(output::print(text).map(|()| ExitCode::SUCCESS)?)
}
