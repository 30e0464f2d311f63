//! The users of a standing coordinator, besides its administrator. Only digests of their tokens are kept.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use betapoint_common::model::Digest;
use tonic::Status;

use super::identity::{Identity, PRIVATE, token};
use crate::files::write_atomically;

const FILE: &str = "users.toml";

#[derive(Clone)]
pub struct Users {
    path: PathBuf,
    /// Part of each digest, so that a new identity ends every token.
    certificate: Arc<str>,
    digests: Arc<Mutex<BTreeMap<String, Digest>>>,
}

impl Users {
    pub fn of(folder: &Path, identity: &Identity) -> io::Result<Self> {
        let path = folder.join(FILE);
        let text = match std::fs::read_to_string(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => String::new(),
            text => text?,
        };
        let digests = toml::from_str(&text).map_err(|_| {
            io::Error::other(format!("{FILE} is damaged; remove it, and add the users again"))
        })?;
        Ok(Self {
            path,
            certificate: identity.certificate.as_str().into(),
            digests: Arc::new(Mutex::new(digests)),
        })
    }

    /// The name of the user who has `token`.
    pub fn holder(&self, token: &str) -> Option<String> {
        let digest = self.digest(token);
        self.digests().iter().find(|(_, own)| **own == digest).map(|(name, _)| name.clone())
    }

    pub fn names(&self) -> Vec<String> {
        self.digests().keys().cloned().collect()
    }

    /// Gives `name` a new token, in place of any earlier one.
    pub fn add(&self, name: &str) -> Result<String, Status> {
        if !(1..=64).contains(&name.len())
            || !name.chars().all(|c| c.is_alphanumeric() || "._-@".contains(c))
        {
            return Err(Status::invalid_argument(
                "a user's name is up to 64 letters, digits and . _ - @",
            ));
        }
        let token = token()?;
        self.change(|digests| _ = digests.insert(name.into(), self.digest(&token)))?;
        tracing::info!("user {name} has a new token");
        Ok(token)
    }

    pub fn revoke(&self, name: &str) -> Result<(), Status> {
        if !self.digests().contains_key(name) {
            return Err(Status::not_found(format!(
                "there is no user `{}`; `betapoint user list` shows them",
                name.escape_debug()
            )));
        }
        self.change(|digests| _ = digests.remove(name))?;
        tracing::info!("the token of user {name} is revoked");
        Ok(())
    }

    /// A change counts once it is on disk.
    fn change(&self, change: impl FnOnce(&mut BTreeMap<String, Digest>)) -> io::Result<()> {
        let mut digests = self.digests();
        let mut changed = digests.clone();
        change(&mut changed);
        write_atomically(
            &self.path,
            toml::to_string(&changed).map_err(io::Error::other)?.as_bytes(),
            PRIVATE,
        )?;
        *digests = changed;
        Ok(())
    }

    fn digest(&self, token: &str) -> Digest {
        Digest::of(format!("{}{token}", self.certificate).as_bytes())
    }

    fn digests(&self) -> MutexGuard<'_, BTreeMap<String, Digest>> {
        self.digests.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
