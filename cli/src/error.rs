//! What can go wrong, and the exit code for each.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use betapoint_common::study::StudyError;
use betapoint_coordinator::Stop;
use betapoint_coordinator::store::StoreError;
use betapoint_proto::access::AccessError;
use betapoint_worker::{InspectError, WorkerError};
use miette::{GraphicalReportHandler, GraphicalTheme};
use tonic::Code;

use crate::output::complain;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Study(#[from] StudyError),
    #[error("{0}")]
    Arguments(String),
    #[error("{0}: {1}")]
    Store(PathBuf, StoreError),
    #[error(transparent)]
    Stopped(#[from] Stop),
    #[error(transparent)]
    Worker(#[from] WorkerError),
    #[error(transparent)]
    Inspect(#[from] InspectError),
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Access(#[from] AccessError),
    #[error("{}", .0.message())]
    Refused(#[from] tonic::Status),
    #[error("interrupted: the campaign goes on; `betapoint cancel` stops it")]
    Detached,
}

impl Error {
    pub fn in_campaign(folder: &Path) -> impl Fn(StoreError) -> Self {
        |error| Self::Store(folder.into(), error)
    }

    /// Tells the user, and gives the exit code.
    pub fn report(self) -> ExitCode {
        let (text, code) = match &self {
            Self::Study(error) => (with_source(error), 2),
            Self::Detached => (self.to_string(), 130),
            Self::Refused(status)
                if [Code::NotFound, Code::InvalidArgument].contains(&status.code()) =>
            {
                (format!("error: {self}"), 2)
            }
            Self::Arguments(_)
            | Self::Store(_, StoreError::Missing)
            | Self::Access(AccessError::File(..))
            | Self::Worker(WorkerError::Access(AccessError::File(..))) => {
                (format!("error: {self}"), 2)
            }
            Self::Stopped(Stop::Cancelled) => (
                "interrupted: the finished runs are stored, and the same command resumes".into(),
                130,
            ),
            // The reader, such as `head`, has all that it wants.
            Self::Io(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                return ExitCode::SUCCESS;
            }
            _ => (format!("error: {self}"), 1),
        };
        complain(&text);
        ExitCode::from(code)
    }
}

fn with_source(error: &StudyError) -> String {
    let theme = if io::stderr().is_terminal() {
        GraphicalTheme::default()
    } else {
        GraphicalTheme::unicode_nocolor()
    };
    let mut text = String::new();
    let rendered = GraphicalReportHandler::new_themed(theme)
        .with_wrap_lines(false)
        .render_report(&mut text, error);
    if rendered.is_ok() { text } else { format!("error: {error}") }
}
