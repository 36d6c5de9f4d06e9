//! What a client needs to use a publication: its apt source entry and its key.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use jiff::Timestamp;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::{Shelf, key};
use crate::error::{IoResultExt, Result};
use crate::sign::Certificate;
use crate::store::{Location, Publication, Storage};

/// The file that holds the keys of every publication.
pub const ALL_KEYS: &str = "key.asc";

/// Where clients keep the keys that `signed-by` names.
pub const APT_KEYRINGS: &str = "/etc/apt/keyrings";

const UNSAFE_IN_PATH: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'/')
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

pub fn encode_path(path: &str) -> String {
    utf8_percent_encode(path, UNSAFE_IN_PATH).to_string()
}

#[derive(Debug, Clone)]
pub struct AptSource {
    pub location: Location,
    pub components: Vec<String>,
    pub architectures: Vec<String>,
    /// Empty if none was chosen.
    pub label: String,
    pub date: Timestamp,
    /// Empty if it is not signed.
    pub signing_keys: Vec<String>,
}

/// What a source entry says about whom to trust.
pub enum Trust {
    /// Nothing, as in aptly's entries.
    Unstated,
    /// What makes apt accept it, given where the client keeps the key, if that is known.
    Key(Option<String>),
}

impl From<Publication> for AptSource {
    fn from(
        Publication {
            location, current, ..
        }: Publication,
    ) -> Self {
        Self {
            location,
            components: current.components.into_keys().collect(),
            architectures: current.options.architectures,
            label: current.options.fields.label,
            date: current.date,
            signing_keys: current.signing_keys,
        }
    }
}

impl AptSource {
    /// The path in the tree of the directory that holds its Release.
    pub fn directory(&self) -> String {
        format!("{}dists/{}", self.prefix(), self.location.distribution)
    }

    /// Its lines of `sources.list`, for a tree at `url`.
    pub fn lines(&self, url: &str, trust: &Trust) -> Vec<String> {
        let options = match trust {
            Trust::Unstated => String::new(),
            Trust::Key(_) if self.signing_keys.is_empty() => "[trusted=yes] ".to_owned(),
            Trust::Key(Some(path)) => format!("[signed-by={path}] "),
            Trust::Key(None) => String::new(),
        };
        let rest = format!(
            "{options}{}/{} {} {}",
            url.trim_end_matches('/'),
            encode_path(&self.prefix()),
            self.location.distribution,
            self.components.join(" ")
        );
        let has_sources = self.architectures.iter().any(|name| name == "source");
        let sources = has_sources.then(|| format!("deb-src {rest}"));
        [format!("deb {rest}")].into_iter().chain(sources).collect()
    }

    /// The name under which [`key_file`] gives its keys and no others.
    pub fn key_file_name(&self) -> Option<String> {
        let ids = self.signing_keys.iter();
        let ids: Vec<&str> = ids
            .map(|id| id.get(id.len().saturating_sub(16)..).unwrap_or(id))
            .collect();
        (!ids.is_empty()).then(|| format!("key-{}.asc", ids.join("-")))
    }

    fn prefix(&self) -> String {
        match self.location.directory() {
            "" => String::new(),
            directory => format!("{directory}/"),
        }
    }
}

/// The file of a publication's key, for an apt on this machine.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LocalKey {
    pub path: String,
    /// The same path if `signed-by` can name it, and otherwise where a copy should go.
    pub path_for_apt: String,
}

impl LocalKey {
    pub fn of(shelf: &Shelf, source: &AptSource) -> Result<Option<Self>> {
        let Some(key) = key::public_keys(shelf, &source.signing_keys)?.pop() else {
            return Ok(None);
        };
        let file = key::public_key_path(shelf, &key.fingerprint());
        let file = file.canonicalize().on_file("find", &file)?;
        let path = file.display().to_string();
        // apt reads keys as a user of its own, and takes spaces and commas to part several.
        let is_open = |directory: &Path| {
            directory
                .metadata()
                .is_ok_and(|found| found.mode() & 0o001 != 0)
        };
        let path_for_apt = if encode_path(&path) == path && file.ancestors().skip(1).all(is_open) {
            path.clone()
        } else {
            format!("{APT_KEYRINGS}/debshelf-{}.asc", key.fingerprint())
        };
        Ok(Some(Self { path, path_for_apt }))
    }
}

pub fn sources(shelf: &Shelf, storage: &Storage) -> Result<Vec<AptSource>> {
    let mut publications = shelf.store.read()?.publications()?;
    publications.retain(|publication| publication.location.storage == *storage);
    Ok(publications.into_iter().map(AptSource::from).collect())
}

/// Text that can be pasted into `sources.list`.
pub fn sources_list(
    sources: &[AptSource],
    url: &str,
    trust: impl Fn(&AptSource) -> Trust,
) -> Vec<String> {
    let lines = |source: &AptSource| {
        let heading = format!("# {}", source.location);
        [heading]
            .into_iter()
            .chain(source.lines(url, &trust(source)))
    };
    sources.iter().flat_map(lines).collect()
}

/// The URL by which an apt on this machine reads a tree in a directory.
pub fn file_url(directory: &Path) -> String {
    format!("file:{}", encode_path(&directory.to_string_lossy()))
}

/// The armored public keys that go by `name`: [`ALL_KEYS`], or an [`AptSource::key_file_name`].
pub fn key_file(shelf: &Shelf, storage: &Storage, name: &str) -> Result<Option<Vec<u8>>> {
    if !name.starts_with("key") || !name.ends_with(".asc") {
        return Ok(None);
    }
    let mut sources = sources(shelf, storage)?;
    sources.retain(|source| name == ALL_KEYS || source.key_file_name().as_deref() == Some(name));
    let ids: Vec<String> = sources
        .into_iter()
        .flat_map(|source| source.signing_keys)
        .collect();
    let keys = key::public_keys(shelf, &ids)?;
    if keys.is_empty() {
        return Ok(None);
    }
    Ok(Some(Certificate::armor(&keys)?))
}
