//! The identity of a package, spelled as aptly spells it, since API clients store and recompute it.

use std::borrow::Borrow;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::checksums::with_hex;
use super::{FormatError, HashKind, PackageFile, names};

/// `P<architecture> <name> <version> <hash of the files>`, ordered by its bytes.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct PackageKey(Box<str>);

impl PackageKey {
    pub(super) fn new(arch: &str, name: &str, version: &str, files: &[PackageFile]) -> Self {
        let hash = format!("{:08x}", hash_files(files));
        Self(
            ["P", arch, " ", name, " ", version, " ", &hash]
                .concat()
                .into(),
        )
    }

    /// Takes a key that was checked before it was stored.
    pub fn from_stored(key: &str) -> Self {
        Self(key.into())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn arch(&self) -> &str {
        Self::arch_in(&self.0)
    }

    pub fn name(&self) -> &str {
        Self::name_in(&self.0)
    }

    pub fn version(&self) -> &str {
        Self::version_in(&self.0)
    }

    /// Empty in keys from before aptly 0.6.
    pub fn files_hash(&self) -> &str {
        part(&self.0, 3)
    }

    /// The key without its hash. A repo holds one package for each.
    pub fn short(&self) -> &str {
        let third_space = self.0.match_indices(' ').nth(2);
        third_space.map_or(&self.0, |(at, _)| &self.0[..at])
    }

    /// `name_version_arch`, as packages are shown to users.
    pub fn label(&self) -> String {
        [self.name(), self.version(), self.arch()].join("_")
    }

    /// [`Self::arch`] of a key that is still borrowed from the store.
    pub fn arch_in(key: &str) -> &str {
        part(key, 0).get(1..).unwrap_or_default()
    }

    pub fn name_in(key: &str) -> &str {
        part(key, 1)
    }

    pub fn version_in(key: &str) -> &str {
        part(key, 2)
    }
}

fn part(key: &str, index: usize) -> &str {
    // Keys are short: a plain scan beats the set-up of a searcher.
    let mut parts = key.as_bytes().split(|&byte| byte == b' ');
    let start: usize = parts.by_ref().take(index).map(|part| part.len() + 1).sum();
    parts
        .next()
        .map_or("", |part| &key[start..start + part.len()])
}

impl FromStr for PackageKey {
    type Err = FormatError;

    fn from_str(text: &str) -> Result<Self, FormatError> {
        let key = Self::from_stored(text);
        let hash = key.files_hash();
        let well_formed = text.starts_with('P')
            && matches!(text.split(' ').count(), 3 | 4)
            && !text.ends_with(' ')
            && hash.len() <= 16
            && hash.bytes().all(|byte| byte.is_ascii_hexdigit());
        if !well_formed {
            let reason = "expected \"P<architecture> <name> <version> <hash>\"";
            return Err(FormatError::invalid("package key", text, reason));
        }
        names::check_architecture(key.arch())?;
        names::check_package_name(key.name())?;
        // Installer images have no version.
        if !key.version().is_empty() {
            names::check_version(key.version())?;
        }
        Ok(key)
    }
}

impl fmt::Display for PackageKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

impl Borrow<str> for PackageKey {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl AsRef<str> for PackageKey {
    fn as_ref(&self) -> &str {
        &self.0
    }
}

/// FNV-1a over each file in name order: its name, size, and hex MD5, SHA1 and SHA256.
fn hash_files(files: &[PackageFile]) -> u64 {
    if !files.is_sorted_by_key(|file| &file.name) {
        let mut sorted = files.to_vec();
        sorted.sort_by(|a, b| a.name.cmp(&b.name));
        return hash_files(&sorted);
    }
    let mut hash: u64 = 0xcbf2_9ce4_8422_2325;
    let mut feed = |bytes: &[u8]| {
        for &byte in bytes {
            hash = (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
        }
    };
    for file in files {
        feed(file.name.as_bytes());
        feed(&file.sums.size.to_be_bytes());
        for kind in [HashKind::Md5, HashKind::Sha1, HashKind::Sha256] {
            with_hex(file.sums.digest(kind).unwrap_or_default(), &mut feed);
        }
    }
    hash
}
