//! The programs that a model's commands start on this machine.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::time::SystemTime;

use betapoint_common::model::{Model, Program};

/// Each is read again only once its file has changed.
#[derive(Debug)]
pub struct Programs(Mutex<Vec<Watched>>);

#[derive(Debug)]
struct Watched {
    name: String,
    path: PathBuf,
    stamp: Option<(u64, SystemTime)>,
    program: Option<Program>,
}

impl Programs {
    pub fn of(model: &Model) -> Self {
        let watched = |(name, path): (&str, _)| Watched {
            name: name.into(),
            path,
            stamp: None,
            program: None,
        };
        Self(Mutex::new(model.installed_programs().into_iter().map(watched).collect()))
    }

    /// As they are now.
    pub fn now(&self) -> Vec<Program> {
        let current = |watched: &mut Watched| {
            let stamp = watched
                .path
                .metadata()
                .ok()
                .and_then(|about| Some((about.len(), about.modified().ok()?)));
            if std::mem::replace(&mut watched.stamp, stamp) != stamp {
                watched.program = Program::at(&watched.name, &watched.path, &crate::host());
            }
            watched.program.clone()
        };
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .iter_mut()
            .filter_map(current)
            .collect()
    }
}
