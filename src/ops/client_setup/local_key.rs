//! The key for an apt on the machine that the root is on.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::{APT_KEYRINGS, AptSource, encode_path};
use crate::error::{IoResultExt, Result};
use crate::ops::{Shelf, key};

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
