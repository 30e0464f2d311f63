//! The models that a worker knows, and how many of their files it keeps.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use betapoint_common::model::{Digest, Model};
use betapoint_proto::Malformed;
use tokio::sync::OnceCell;

use crate::wrapper::Wrapper;

/// Besides the models that have runs, the files of so many others are kept, up to so many bytes.
const MOST_IDLE: usize = 3;
const MOST_IDLE_BYTES: u64 = 2 << 30;

/// A model, and its wrapper once the files have come.
pub type Known = Arc<(Model, OnceCell<Arc<Wrapper>>)>;

/// With when each was last used.
#[derive(Debug, Default)]
pub struct Models(HashMap<Digest, (Known, Instant)>);

impl Models {
    pub fn define(&mut self, json: &str) -> Result<(), Malformed> {
        let model: Model = serde_json::from_str(json).map_err(|_| {
            Malformed("versions do not match: this betapoint cannot read the coordinator's model")
        })?;
        self.0
            .entry(model.digest())
            .or_insert_with(|| (Arc::new((model, OnceCell::new())), Instant::now()));
        Ok(())
    }

    pub fn take(&mut self, digest: &Digest) -> Option<Known> {
        let (known, used) = self.0.get_mut(digest)?;
        *used = Instant::now();
        Some(known.clone())
    }

    /// Removes from `cache` the files of the models that have been idle for longest, beyond the limits.
    pub fn make_room(&mut self, is_busy: impl Fn(&Digest) -> bool, cache: &Path) {
        let mut each: Vec<_> = self.0.iter_mut().collect();
        each.sort_by_key(|(digest, (_, used))| std::cmp::Reverse((is_busy(digest), *used)));
        let (mut kept, mut idle, mut bytes) = (HashSet::new(), 0, 0);
        for (digest, (known, _)) in each {
            let paths: Vec<_> =
                known.0.files.iter().map(|file| cache.join(file.digest.as_str())).collect();
            if !is_busy(digest) {
                known.1.get().inspect(|wrapper| wrapper.interpreters.dismiss());
                let own = paths.iter().filter(|path| !kept.contains(*path));
                bytes +=
                    own.clone().filter_map(|path| Some(path.metadata().ok()?.len())).sum::<u64>();
                idle += 1;
                if idle > MOST_IDLE || bytes > MOST_IDLE_BYTES {
                    own.for_each(|path| _ = std::fs::remove_file(path));
                    // The coordinator does not send a model twice, so that stays.
                    *known = Arc::new((known.0.clone(), OnceCell::new()));
                    continue;
                }
            }
            kept.extend(paths);
        }
    }
}
