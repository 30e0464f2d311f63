//! What happens, on standard error, with times.

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::args::{Cli, Command};

/// `serve` and `worker` log their events, and with `-v` every command logs its decisions too.
pub fn start(cli: &Cli) {
    let is_service = matches!(cli.command, Command::Serve(_) | Command::Worker(_));
    let usual = if is_service { LevelFilter::INFO } else { LevelFilter::OFF };
    let own = if cli.verbose { LevelFilter::DEBUG } else { usual };
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    // The libraries' own details would drown ours.
    let filter = Targets::new().with_default(usual).with_target("betapoint", own);
    tracing_subscriber::registry().with(lines).with(filter).init();
}
