//! Fetches a model's files by digest, each once.

use std::io::Write;
use std::path::Path;

use betapoint_common::model::{Digest, Model};
use betapoint_proto::v1::FileRequest;

use crate::runner::Unfinished;
use crate::wrapper::Wrapper;
use crate::{Client, Fault};

/// Makes `model` ready to run, fetching into `cache` what is not there yet.
pub async fn prepare(
    mut client: Client,
    model: Model,
    cache: &Path,
) -> Result<Wrapper, Unfinished> {
    for file in &model.files {
        if !cache.join(file.digest.as_str()).exists() {
            fetch(&mut client, &file.digest, cache).await?;
        }
    }
    Wrapper::new(model, cache).map_err(Unfinished::Fault)
}

async fn fetch(client: &mut Client, digest: &Digest, cache: &Path) -> Result<(), Unfinished> {
    let disk = |error| Unfinished::Fault(Fault::Scratch(cache.into(), error));
    let peer = |status: tonic::Status| match status.code() {
        tonic::Code::NotFound => Unfinished::Fault(Fault::Model(status.message().into())),
        _ => Unfinished::Interrupted,
    };
    std::fs::create_dir_all(cache).map_err(disk)?;
    let mut partial = tempfile::NamedTempFile::new_in(cache).map_err(disk)?;
    let mut chunks = client
        .fetch_file(FileRequest { digest: digest.to_string() })
        .await
        .map_err(peer)?
        .into_inner();
    let mut hasher = blake3::Hasher::new();
    while let Some(chunk) = chunks.message().await.map_err(peer)? {
        hasher.update(&chunk.data);
        partial.write_all(&chunk.data).map_err(disk)?;
    }
    if hasher.finalize().to_hex().as_str() != digest.as_str() {
        return Err(Unfinished::Fault(Fault::Model(format!(
            "file {} arrived damaged",
            digest.short()
        ))));
    }
    partial.persist(cache.join(digest.as_str())).map(drop).map_err(|error| disk(error.error))
}
