//! What a client needs to use a publication: its apt source entry and its key.

mod files;
mod local_key;
mod source;

use std::path::Path;

pub use files::{ClientFiles, key_file, sources_file_at};
pub use local_key::LocalKey;
pub use source::{AptSource, Trust, encode_path};

use super::Shelf;
use crate::error::Result;
use crate::store::{Publication, Storage};

/// At each prefix, the keys that sign its publications.
const KEYS_ARMORED: &str = "key.asc";

/// Where clients keep the keys that `signed-by` names, unless a package installs them.
pub const APT_KEYRINGS: &str = "/etc/apt/keyrings";

impl Shelf {
    /// The address at which clients find a storage's tree, with no `/` at its end.
    pub fn base_url(&self, storage: &Storage) -> Option<String> {
        let config = &self.config;
        let own = storage.as_str().split_once(':').and_then(|(kind, name)| {
            let url = match kind {
                "filesystem" => &config.filesystem_publish_endpoints.get(name)?.base_url,
                "s3" => &config.s3_publish_endpoints.get(name)?.base_url,
                "gcs" => &config.gcs_publish_endpoints.get(name)?.base_url,
                "swift" => &config.swift_publish_endpoints.get(name)?.base_url,
                "azure" => &config.azure_publish_endpoints.get(name)?.base_url,
                "jfrog" => &config.jfrog_publish_endpoints.get(name)?.base_url,
                _ => return None,
            };
            url.get()
        });
        own.or(config.base_url.get()).map(str::to_owned)
    }
}

/// The path under `dists/DIST` that always has the newest version of a keyring package.
pub fn package_link(name: &str) -> String {
    format!("{name}.deb")
}

pub fn source(shelf: &Shelf, publication: &Publication) -> Result<AptSource> {
    AptSource::of(&shelf.store.read()?, publication)
}

/// The shell lines that set a client up, for a prefix at `prefix_url`.
pub fn commands(shelf: &Shelf, publication: &Publication, prefix_url: &str) -> Result<Vec<String>> {
    Ok(source(shelf, publication)?.commands(prefix_url.trim_end_matches('/')))
}

pub fn sources(shelf: &Shelf, storage: &Storage) -> Result<Vec<AptSource>> {
    let txn = shelf.store.read()?;
    let mut publications = txn.publications()?;
    publications.retain(|publication| publication.location.storage == *storage);
    let sources = publications.iter().map(|one| AptSource::of(&txn, one));
    sources.collect()
}

/// Text that can be pasted into `sources.list`. Where `trust` does not know the key's file,
/// comments say how to get it.
pub fn sources_list(
    sources: &[AptSource],
    url: &str,
    trust: impl Fn(&AptSource) -> Trust,
) -> Vec<String> {
    let mut lines = Vec::new();
    for source in sources {
        let trust = trust(source);
        lines.push(format!("# {}", source.location));
        if matches!(trust, Trust::Key(None)) {
            let commands = source.key_commands(&source.prefix_url(url));
            lines.extend(
                commands
                    .iter()
                    .map(|command| format!("#   {}", command.trim_start_matches("# "))),
            );
            // The package brings this entry, and apt warns of one that it has twice.
            if source.keyring_package.is_some() {
                let entries = source.lines(url, &trust).into_iter();
                lines.extend(entries.map(|entry| format!("# That installs: {entry}")));
                continue;
            }
        }
        lines.extend(source.lines(url, &trust));
    }
    lines
}

/// The URL by which an apt on this machine reads a tree in a directory.
pub fn file_url(directory: &Path) -> String {
    format!("file:{}", encode_path(&directory.to_string_lossy()))
}
