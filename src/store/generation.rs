//! One published state of a publication. Once signed, its bytes never change.

use std::collections::BTreeMap;
use std::fmt;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::{LayoutId, ListingId, RefList, SourceId};
use crate::format::{Checksums, Compression, FileNaming, HashKind, Sha256};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Generation {
    /// Counts from 1 in each publication.
    pub number: u64,
    pub cause: Cause,
    /// Whether it shows just what the generation before did, under a new date.
    pub is_renewal: bool,
    /// When it became current.
    pub created: Timestamp,
    /// When it stopped being current.
    pub superseded: Option<Timestamp>,
    /// Release's `Date`.
    pub date: Timestamp,
    pub valid_until: Option<Timestamp>,
    /// The mtime of the files that are new in it, in seconds. It grows with each generation, even
    /// within one second, so that `If-Modified-Since` sees them all.
    pub mtime: i64,
    /// How many packages came and went since the generation before.
    pub added: u64,
    pub removed: u64,
    /// Empty when it is not signed.
    pub signing_keys: Vec<String>,
    #[serde(default, skip_serializing_if = "KeyChoice::is_plain")]
    pub key_choice: KeyChoice,
    #[serde(default, skip_serializing_if = "super::ClientState::is_empty")]
    pub clients: super::ClientState,
    pub options: PublishOptions,
    pub components: BTreeMap<String, PublishedComponent>,
    /// The files of no one component, by path under `dists/DIST`.
    pub files: BTreeMap<String, PublishedFile>,
    /// What the Contents files among them were made from, by file name.
    pub contents: BTreeMap<String, ListingId>,
    /// Upstream's own files. With them, neither it nor its components have any others.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub copy: Option<super::VerbatimCopy>,
}

/// What it takes, beside their fingerprints, to sign with the same keys again.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct KeyChoice {
    /// A name for each signer, if one of them insists on a subkey.
    pub exact_names: Vec<String>,
    /// The config's keys at the time. Only a change to them is a new instruction.
    pub config_keys: Vec<String>,
    /// Whether it was signed although the config turned signing off.
    pub config_disabled: bool,
}

impl KeyChoice {
    fn is_plain(&self) -> bool {
        *self == Self::default()
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Cause {
    Publish,
    Update,
    Rollback {
        to: u64,
    },
    Resign,
    /// Other overrides, for the same packages.
    Override,
    /// Files that aptly wrote.
    Import,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct PublishedComponent {
    pub source: SourceId,
    /// The source's name at the time, since history outlives it.
    pub source_name: String,
    pub refs: RefList,
    /// The digest of all that `files` was made from, unless something was left out.
    #[serde(rename = "recipe")]
    pub digest: Option<Sha256>,
    /// Its package files, by path under the prefix.
    pub pool: ListingId,
    /// Its indexes, by path under `dists/DIST`.
    pub files: BTreeMap<String, PublishedFile>,
    /// What its Contents files were made from, by file name.
    pub contents: BTreeMap<String, ListingId>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct PublishedFile {
    pub layout: LayoutId,
    pub sums: Checksums,
    pub mtime: i64,
    /// Whether Release names it.
    pub listed: bool,
    /// Whether the tree shows it. Plain Contents is only listed.
    pub served: bool,
}

/// All that decides a generation's bytes, apart from its packages, date and keys.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct PublishOptions {
    /// Sorted; `source` stands for source packages.
    pub architectures: Vec<String>,
    /// Whether an update adds the architectures of new packages.
    pub follow_architectures: bool,
    pub fields: ReleaseFields,
    pub valid_for: Option<SignedDuration>,
    pub acquire_by_hash: bool,
    pub skip_contents: bool,
    /// A second Contents, of all components, at the top of `dists/DIST`.
    pub legacy_contents: bool,
    /// Packages of architecture `all` in a Contents of their own, and not in each of the others.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub split_contents: bool,
    /// Contents-source, if source packages are published.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub source_contents: bool,
    /// Patches from earlier versions of each index.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub pdiffs: bool,
    /// A pool of its own for this distribution.
    pub multi_dist: bool,
    pub expose_history: bool,
    /// Whether one source is published as the components that its packages came from.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub keep_components: bool,
    /// Sorted. The plain index is always there, and is not listed here.
    pub compression: Vec<Compression>,
    pub sums: Vec<HashKind>,
    pub naming: FileNaming,
    /// The name of the package that installs its keys and its source entry. Empty for none.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub keyring_package: String,
    /// Applied in order, so a later one wins. Each query sees the package's own fields.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub overrides: Vec<FieldOverride>,
}

/// Changes the index entries of the packages that match a query.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct FieldOverride {
    pub query: String,
    /// By field name, spelled as a stanza spells it. A value is one line, and not empty.
    pub set: BTreeMap<String, String>,
    /// None of these is in `set`.
    pub remove: Vec<String>,
}

/// Fields of Release that the user chooses. Empty means not set.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct ReleaseFields {
    pub origin: String,
    pub label: String,
    pub suite: String,
    pub codename: String,
    pub version: String,
    pub not_automatic: String,
    pub but_automatic_upgrades: String,
    pub signed_by: String,
    pub snapshots: String,
    pub description: String,
    /// Not chosen: each signing works it out from the config and the sources.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub changelogs: Option<super::ChangelogAddress>,
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Publish => "publish",
            Self::Update => "update",
            Self::Rollback { to } => return write!(f, "rollback to {to}"),
            Self::Resign => "resign",
            Self::Override => "override",
            Self::Import => "import",
        })
    }
}

impl Generation {
    /// Every file under `dists/DIST`, with its path there.
    pub fn all_files(&self) -> impl Iterator<Item = (&String, &PublishedFile)> {
        let components = self.components.values();
        components
            .flat_map(|component| &component.files)
            .chain(&self.files)
    }

    pub fn listings(&self) -> impl Iterator<Item = ListingId> {
        let components = self.components.values();
        let own =
            components.flat_map(|component| component.contents.values().chain([&component.pool]));
        let copied = self.copy.iter().flat_map(|copy| copy.listings());
        own.chain(self.contents.values()).copied().chain(copied)
    }

    /// The listings of paths under the prefix, each with a name that stays from one generation to
    /// the next. Where two have a path, the earlier one counts.
    pub fn file_listings(&self) -> impl Iterator<Item = (&str, ListingId)> {
        let pools = (self.components.iter()).map(|(name, it)| (name.as_str(), it.pool));
        let copied = self.copy.iter().flat_map(|copy| {
            let names = copy.named.keys().map(String::as_str);
            [""].into_iter().chain(names).zip(copy.listings())
        });
        pools.chain(copied)
    }

    /// Whether its bytes and its signature are upstream's, so that nothing may be added to them.
    pub fn is_verbatim(&self) -> bool {
        self.copy.is_some()
    }

    /// Whether it was the current one at the end of the second that `time` is in.
    pub fn was_current_at(&self, time: Timestamp) -> bool {
        let second = time.as_second();
        self.created.as_second() <= second
            && self
                .superseded
                .is_none_or(|superseded| second < superseded.as_second())
    }

    /// Also if aptly signed it, so that it has no `signing_keys`.
    pub fn is_signed(&self) -> bool {
        self.files.contains_key("Release.gpg")
    }

    pub fn package_count(&self) -> usize {
        self.components
            .values()
            .map(|component| component.refs.len())
            .sum()
    }
}
