//! The identity of a package. Users and API clients see aptly's key, which they store and recompute.

use std::borrow::{Borrow, Cow};
use std::fmt;
use std::str::FromStr;

use serde::{Serialize, Serializer};
use sha2::Digest;

use super::checksums::with_hex;
use super::{FormatError, HashKind, Package, PackageFile, PackageKind, names};

const BEFORE_VARIANT: char = '/';
const BEFORE_EDITION: char = '#';

/// `P<architecture>[/<variant>] <name> <version> <hash of the files>[#<edition>]`, ordered by its
/// bytes. It is displayed and serialised as aptly's key, which lacks the parts in brackets.
///
/// Archives list one file with different fields. Each set of fields is an *edition* of the
/// package, with a record of its own.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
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

    /// The key of the package in any edition.
    pub(super) fn of(package: &Package) -> Self {
        let (name, version) = (package.name(), package.version());
        Self::new(package.architecture(), name, version, &package.files).with_variant_of(package)
    }

    /// Takes a key that was checked before it was stored.
    pub fn from_stored(key: &str) -> Self {
        Self(key.into())
    }

    /// The whole key, for the store. It is not for users.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// This key, told apart from the plain build's if `package` is built for a variant.
    pub fn with_variant_of(self, package: &Package) -> Self {
        let Some(variant) = package.variant() else {
            return self;
        };
        let (base, rest) = (self.base_arch(), &self.0[part(&self.0, 0).len()..]);
        Self(format!("P{base}{BEFORE_VARIANT}{variant}{rest}").into())
    }

    /// The key of the edition that has the fields of `package`.
    pub fn with_edition_of(&self, package: &Package) -> Self {
        // An edition stands after the hash, which the oldest of aptly's keys lack.
        let space = if self.short() == self.without_edition() {
            " "
        } else {
            ""
        };
        let (key, edition) = (self.without_edition(), hash_fields(package));
        Self(format!("{key}{space}{BEFORE_EDITION}{edition}").into())
    }

    /// What all editions of the package have in common.
    pub fn without_edition(&self) -> &str {
        Self::without_edition_in(&self.0)
    }

    /// Whether the two name the same files, whatever the fields.
    pub fn is_same_package(&self, other: &Self) -> bool {
        self.without_edition() == other.without_edition()
    }

    /// What the package is built for: its variant, such as `amd64v3`, or else its architecture.
    pub fn arch(&self) -> &str {
        Self::arch_in(&self.0)
    }

    /// The architecture, also of a variant's build.
    pub fn base_arch(&self) -> &str {
        let both = part(&self.0, 0).get(1..).unwrap_or_default();
        both.split_once(BEFORE_VARIANT)
            .map_or(both, |(base, _)| base)
    }

    pub fn name(&self) -> &str {
        Self::name_in(&self.0)
    }

    pub fn version(&self) -> &str {
        Self::version_in(&self.0)
    }

    /// Empty in keys from before aptly 0.6.
    pub fn files_hash(&self) -> &str {
        part(self.without_edition(), 3)
    }

    /// The key without its hash and edition. A repo holds one package for each.
    pub fn short(&self) -> &str {
        first_three_parts(&self.0)
    }

    /// [`Self::short`] of a key's text.
    pub fn short_in(text: &str) -> &str {
        first_three_parts(text)
    }

    /// aptly's `ShortKey`.
    pub fn short_for_users(&self) -> String {
        first_three_parts(&self.for_users()).to_owned()
    }

    /// `name_version_arch`, as packages are shown to users.
    pub fn label(&self) -> String {
        [self.name(), self.version(), self.arch()].join("_")
    }

    /// [`Self::arch`] of a key that is still borrowed from the store.
    pub fn arch_in(key: &str) -> &str {
        let both = part(key, 0).get(1..).unwrap_or_default();
        both.bytes()
            .position(|byte| char::from(byte) == BEFORE_VARIANT)
            .map_or(both, |at| &both[at + 1..])
    }

    pub fn name_in(key: &str) -> &str {
        part(key, 1)
    }

    pub fn version_in(key: &str) -> &str {
        part(key, 2)
    }

    pub fn without_edition_in(key: &str) -> &str {
        match key.rsplit_once(BEFORE_EDITION) {
            // A version can hold the mark too, but the hash comes after that.
            Some((package, _)) if package.len() > first_three_parts(key).len() => {
                package.trim_end_matches(' ')
            }
            _ => key,
        }
    }

    /// How the keys of all variants of an architecture start.
    pub fn start_of_variants(architecture: &str) -> String {
        format!("P{architecture}{BEFORE_VARIANT}")
    }

    fn for_users(&self) -> Cow<'_, str> {
        let key = self.without_edition();
        if self.arch() == self.base_arch() {
            return key.into();
        }
        ["P", self.base_arch(), &key[part(key, 0).len()..]]
            .concat()
            .into()
    }
}

impl Package {
    /// The variant of its architecture that it is built for, such as `amd64v3`. Such a build does
    /// not run on every machine of the architecture.
    pub fn variant(&self) -> Option<&str> {
        let variant = str::from_utf8(self.control.get("Architecture-Variant")?).ok()?;
        let is_binary = matches!(self.kind, PackageKind::Binary | PackageKind::Udeb);
        let base = self.architecture();
        let is_own_name = ![base, "all", "source"].contains(&variant)
            && names::check_architecture(variant).is_ok();
        (is_binary && base != "all" && is_own_name).then_some(variant)
    }

    /// Its [variant](Self::variant), or else its architecture.
    pub fn built_for(&self) -> &str {
        self.variant().unwrap_or_else(|| self.architecture())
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

fn first_three_parts(key: &str) -> &str {
    let third_space = key.match_indices(' ').nth(2);
    third_space.map_or(key, |(at, _)| &key[..at])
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
        f.pad(&self.for_users())
    }
}

impl Serialize for PackageKey {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.for_users())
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

/// Covers all that an index shows of the package, and is not in the hash of its files.
fn hash_fields(package: &Package) -> String {
    let mut hasher = sha2::Sha256::new();
    let mut feed = |bytes: &[u8]| {
        hasher.update((bytes.len() as u64).to_le_bytes());
        hasher.update(bytes);
    };
    feed(&[package.kind as u8]);
    feed(package.control.as_bytes());
    for file in &package.files {
        feed(file.sums.digest(HashKind::Sha512).unwrap_or_default());
    }
    for (language, stanza) in &package.translations {
        feed(language.as_bytes());
        feed(stanza.as_bytes());
    }
    hex::encode(&hasher.finalize()[..8])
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
