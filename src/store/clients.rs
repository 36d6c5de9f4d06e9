//! What the clients of a publication are given, and what they may still hold.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{Generation, Location, PublishOptions, Reader, RefList, Table, Writer};
use crate::error::Result;
use crate::format::Sha256;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ClientState {
    /// The public keys of the signers, as they were when they signed, by fingerprint.
    pub keys: BTreeMap<String, ByteBuf>,
    pub keyring_package: Option<KeyringPackage>,
    /// Those that earlier generations left with clients.
    pub earlier_limits: Vec<KeyLimit>,
}

impl ClientState {
    pub(super) fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// The package that installs a publication's keys and its source entry. No repo or snapshot has it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct KeyringPackage {
    pub name: String,
    /// Its version is made from this.
    pub made: Timestamp,
    /// Of the keys and the entry. A new version is made when it changes.
    pub digest: Sha256,
    /// The address of the tree, as the entry has it.
    pub base_url: String,
    pub component: String,
    /// What that component's indexes list: its source's packages, and this one.
    pub refs: RefList,
}

impl KeyringPackage {
    pub fn version(&self) -> String {
        self.made.strftime("%Y%m%d.%H%M%S").to_string()
    }
}

/// Some clients accept a Release only from one of these keys.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct KeyLimit {
    /// Fingerprints, as `Signed-By` has them.
    pub keys: Vec<String>,
    /// The `Valid-Until` of a Release with `Signed-By`. `None` for the keys of a keyring package.
    pub until: Option<Timestamp>,
}

/// What clients hold who have updated from a publication, lately or long ago.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct HeldByClients {
    pub options: PublishOptions,
    pub is_signed: bool,
    pub limits: Vec<KeyLimit>,
}

/// The entries of a `Signed-By` field, which apt parts at commas and blanks.
pub fn signed_by_entries(field: &str) -> impl Iterator<Item = &str> {
    field.split([',', ' ']).filter(|entry| !entry.is_empty())
}

/// Whether apt takes this as an entry of `Signed-By`: a fingerprint, perhaps with a `!`.
pub fn is_signed_by_entry(entry: &str) -> bool {
    let digits = entry.strip_suffix('!').unwrap_or(entry);
    digits.len() == 40 && digits.bytes().all(|byte| byte.is_ascii_hexdigit())
}

impl Generation {
    /// Each component's packages as its indexes list them, which is with any keyring package.
    pub fn indexed_lists(&self) -> impl Iterator<Item = &RefList> {
        let of_sources = self.components.values().map(|component| &component.refs);
        of_sources.chain(self.clients.keyring_package.iter().map(|it| &it.refs))
    }

    /// `None` if it has no Release of ours.
    pub fn held_by_clients(&self) -> Option<HeldByClients> {
        self.files.get("Release")?;
        let mut limits = self.clients.earlier_limits.clone();
        let named: Vec<&str> = signed_by_entries(&self.options.fields.signed_by).collect();
        // No client holds a Release whose field apt cannot read.
        let is_readable = !named.is_empty() && named.iter().all(|one| is_signed_by_entry(one));
        if is_readable && self.is_signed() && self.valid_until.is_some() {
            limits.push(KeyLimit {
                keys: named.iter().map(|entry| entry.to_uppercase()).collect(),
                until: self.valid_until,
            });
        }
        if self.clients.keyring_package.is_some() {
            limits.push(KeyLimit {
                keys: self.signing_keys.clone(),
                until: None,
            });
        }
        Some(HeldByClients {
            options: self.options.clone(),
            is_signed: self.is_signed(),
            limits,
        })
    }
}

/// Beside the location's dates, under a key that no location has.
fn dropped_key(location: &Location) -> Vec<u8> {
    [b"\0".as_slice(), &location.key()].concat()
}

impl Reader<'_> {
    /// What clients hold of a publication that was dropped from this location.
    pub fn held_since_drop(&self, location: &Location) -> Result<Option<HeldByClients>> {
        self.record(Table::Dates, &dropped_key(location))
    }
}

impl Writer<'_> {
    pub(super) fn remember_held(&mut self, location: &Location, last: &Generation) -> Result<()> {
        last.held_by_clients().map_or(Ok(()), |held| {
            self.put_record(Table::Dates, &dropped_key(location), &held)
        })
    }

    pub(super) fn forget_held(&mut self, location: &Location) -> Result<()> {
        self.remove(Table::Dates, &dropped_key(location)).map(drop)
    }
}
