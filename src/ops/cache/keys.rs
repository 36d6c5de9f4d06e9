//! Whose signature an upstream's Release must have.

use std::fs;
use std::path::PathBuf;

use super::machine::MachineApt;
use crate::error::{IoResultExt, Result};
use crate::format::Sha256;
use crate::format::apt_sources::SourceEntry;
use crate::ops::mirror::Trust;
use crate::ops::{Shelf, key};

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct UpstreamKeys {
    /// Empty for the default keyring.
    pub keyrings: Vec<PathBuf>,
    /// If there are any, one of these keys in the keyrings must have signed.
    pub fingerprints: Vec<String>,
    pub ignore_signatures: bool,
}

impl UpstreamKeys {
    /// What apt would take for this source.
    pub fn of_entry(shelf: &Shelf, apt: &MachineApt, entry: &SourceEntry) -> Result<Self> {
        let mut keys = Self {
            ignore_signatures: entry.is_trusted,
            ..Self::default()
        };
        if entry.signed_by.contains("-----BEGIN PGP") {
            keys.keyrings.push(keep_embedded(shelf, &entry.signed_by)?);
            return Ok(keys);
        }
        for word in entry.signed_by.replace(',', " ").split_whitespace() {
            match word.starts_with('/') {
                true => keys.keyrings.push(word.into()),
                false => keys.fingerprints.push(word.trim_end_matches('!').into()),
            }
        }
        if keys.keyrings.is_empty() {
            keys.keyrings = readable(shelf, &apt.trusted);
        }
        Ok(keys)
    }

    /// The keys that apt trusts everywhere, and those that mirrors are verified with by default.
    pub fn general(shelf: &Shelf, apt: &MachineApt) -> Self {
        let own = key::keyring_path(shelf, key::DEFAULT_KEYRING.as_ref());
        let mut keyrings = readable(shelf, &apt.trusted);
        keyrings.extend(own.exists().then_some(own));
        Self {
            keyrings,
            ..Self::default()
        }
    }

    /// For a suite that no source names: any key of the archive's other suites.
    pub fn of_any<'k>(suites: impl Iterator<Item = &'k Self> + Clone) -> Self {
        let checked = suites.filter(|keys| !keys.ignore_signatures);
        let mut keyrings = Vec::from_iter(checked.clone().flat_map(|it| it.keyrings.clone()));
        keyrings.sort();
        keyrings.dedup();
        let fingerprints = checked.clone().flat_map(|keys| keys.fingerprints.clone());
        let all_name_some = checked.clone().all(|keys| !keys.fingerprints.is_empty());
        Self {
            keyrings,
            fingerprints: fingerprints.filter(|_| all_name_some).collect(),
            ignore_signatures: checked.count() == 0,
        }
    }

    /// Dates and names in Release are left to the clients, each of which knows what it held before.
    pub fn trust(&self) -> Trust {
        Trust {
            keyrings: self.keyrings.clone(),
            ignore_signatures: Some(self.ignore_signatures),
            allow_expired: Some(true),
            allow_releaseinfo_change: Some(true),
            ..Trust::default()
        }
    }

    /// Whether a key of the keyrings may sign, given its fingerprints.
    pub fn admits(&self, signers: &[String]) -> bool {
        let is_named = |id: &String| signers.iter().any(|it| it.eq_ignore_ascii_case(id));
        self.ignore_signatures
            || self.fingerprints.is_empty()
            || self.fingerprints.iter().any(is_named)
    }

    /// Judges what was verified earlier, perhaps with other keys or with none, by its signers.
    pub fn judge_of_signers(&self, shelf: &Shelf) -> impl Fn(&[String]) -> bool {
        let keyring = key::keyring(shelf, &self.keyrings).unwrap_or_default();
        let known = Vec::from_iter(keyring.certificates().iter().map(|it| it.fingerprint()));
        move |signers| {
            let is_known = signers.iter().any(|signer| known.contains(signer));
            self.ignore_signatures || (is_known && self.admits(signers))
        }
    }
}

/// apt passes over a keyring that it cannot read.
fn readable(shelf: &Shelf, keyrings: &[PathBuf]) -> Vec<PathBuf> {
    let is_readable = |path: &&PathBuf| key::keyring(shelf, std::slice::from_ref(path)).is_ok();
    keyrings.iter().filter(is_readable).cloned().collect()
}

/// Keyrings are named by their paths, so a key that stands in the source itself needs a file.
fn keep_embedded(shelf: &Shelf, armored: &str) -> Result<PathBuf> {
    let directory = shelf.root().join("locks/cache-keys");
    let path = directory.join(format!("{}.asc", Sha256::of(armored.as_bytes())));
    if fs::read(&path).ok().as_deref() != Some(armored.as_bytes()) {
        let written = fs::create_dir_all(&directory).and_then(|()| fs::write(&path, armored));
        written.on_file("write", &path)?;
    }
    Ok(path)
}
