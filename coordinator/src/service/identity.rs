//! A coordinator's certificate and tokens. They outlive it, so that its workers can come back.

use std::io;
use std::path::Path;

use betapoint_proto::access::{Access, SERVER_NAME};
use serde::{Deserialize, Serialize};

use crate::files::write_atomically;

/// The access file of users, in the coordinator's folder.
pub const ACCESS_FILE: &str = "access.toml";
/// The access file of workers.
pub const WORKER_FILE: &str = "worker.toml";
const FILE: &str = "identity.toml";
pub const PRIVATE: u32 = 0o600;

#[derive(Serialize, Deserialize)]
pub struct Identity {
    pub certificate: String,
    pub key: String,
    pub user_token: String,
    pub worker_token: String,
    /// The port used last, which copies of the access files name.
    pub port: u16,
}

impl Identity {
    pub fn of(folder: &Path) -> io::Result<Self> {
        let damaged = || {
            io::Error::other(format!(
                "{FILE} is damaged; remove it, and hand out the new access files"
            ))
        };
        match std::fs::read_to_string(folder.join(FILE)) {
            Ok(text) => toml::from_str(&text)
                .ok()
                .filter(|own: &Self| own.user_token.len().min(own.worker_token.len()) >= 32)
                .ok_or_else(damaged),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                let made = rcgen::generate_simple_self_signed([SERVER_NAME.into()])
                    .map_err(io::Error::other)?;
                let (certificate, key) = (made.cert.pem(), made.signing_key.serialize_pem());
                Ok(Self { certificate, key, user_token: token()?, worker_token: token()?, port: 0 })
            }
            Err(error) => Err(error),
        }
    }

    /// Saves itself, and writes the access files for `addresses`, which is not empty.
    pub fn publish(&self, folder: &Path, addresses: &[String], for_users: bool) -> io::Result<()> {
        let write = |name: &str, text: Result<String, _>| {
            write_atomically(
                &folder.join(name),
                text.map_err(io::Error::other)?.as_bytes(),
                PRIVATE,
            )
        };
        write(FILE, toml::to_string(self))?;
        for (name, token) in [(WORKER_FILE, &self.worker_token)]
            .into_iter()
            .chain(for_users.then_some((ACCESS_FILE, &self.user_token)))
        {
            let (address, fallbacks) = (addresses[0].clone(), addresses[1..].into());
            write(
                name,
                toml::to_string(&Access {
                    address,
                    fallbacks,
                    token: token.clone(),
                    certificate: self.certificate.clone(),
                }),
            )?;
        }
        Ok(())
    }
}

pub fn token() -> io::Result<String> {
    let mut bytes = [0u8; 32];
    getrandom::fill(&mut bytes).map_err(io::Error::other)?;
    Ok(bytes.iter().map(|byte| format!("{byte:02x}")).collect())
}
