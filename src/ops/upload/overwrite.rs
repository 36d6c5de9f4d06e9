//! What it takes to publish a package that has replaced another.

use crate::error::Result;
use crate::ops::Shelf;
use crate::store::{Publication, Reader, Repo, SourceId};

/// The commands that let each publication of `repo` change the bytes at a published path.
pub fn overwrite_commands(shelf: &Shelf, repo: &str) -> Result<String> {
    let txn = shelf.store.read()?;
    commands_for(&txn, &txn.get(repo)?)
}

pub(super) fn commands_for(txn: &Reader, repo: &Repo) -> Result<String> {
    let command = |Publication { location, .. }: &Publication| {
        let words = [location.distribution.clone(), location.storage_prefix()];
        let quoted = shlex::try_join(words.iter().map(String::as_str)).unwrap_or_default();
        format!("`publish update -force-overwrite {quoted}`")
    };
    let publications = txn.publications_of(SourceId::Repo(repo.id))?;
    let commands: Vec<String> = publications.iter().map(command).collect();
    Ok(commands.join(" and "))
}
