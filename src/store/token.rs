//! The record of an access token.

use std::collections::BTreeSet;
use std::fmt;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Location, Reader, Storage, Table, Writer};
use crate::error::Result;
use crate::format::Sha256;

/// A revoked token keeps its record, so that revoking the last one does not open the API.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Token {
    pub name: String,
    /// Of the secret, which has too much entropy to need a slow hash.
    pub digest: Sha256,
    pub scopes: BTreeSet<Scope>,
    pub created: Timestamp,
    #[serde(default)]
    pub expires: Option<Timestamp>,
    #[serde(default)]
    pub revoked: Option<Timestamp>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scope {
    Read,
    /// To the local repo of this name; `*` is all of them.
    Upload(String),
    Publish,
    Admin,
    /// Updating this publication from its own sources.
    Publication(Location),
    Download(Prefixes),
}

impl Scope {
    /// Whether it reads the whole API and every prefix.
    pub fn includes_read(&self) -> bool {
        match self {
            Self::Read | Self::Upload(_) | Self::Publish | Self::Admin => true,
            Self::Publication(_) | Self::Download(_) => false,
        }
    }
}

/// One prefix, or it and all that lie under it.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Prefixes {
    pub storage: Storage,
    /// As [`Location::directory`].
    pub directory: String,
    pub with_nested: bool,
}

impl Prefixes {
    pub fn and_nested(self) -> Self {
        Self {
            with_nested: true,
            ..self
        }
    }

    pub fn contains(&self, location: &Location) -> bool {
        let directory = location.directory();
        self.storage == location.storage
            && (self.directory == directory || (self.with_nested && self.is_around(directory)))
    }

    /// Whether `path` is its directory or lies in it.
    pub fn is_around(&self, path: &str) -> bool {
        let rest = path.strip_prefix(self.directory.as_str());
        self.directory.is_empty() || rest.is_some_and(|it| it.is_empty() || it.starts_with('/'))
    }
}

impl fmt::Display for Prefixes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.storage != Storage::Root {
            write!(f, "{}:", self.storage)?;
        }
        match (self.directory.as_str(), self.with_nested) {
            ("", false) => f.write_str("."),
            ("", true) => f.write_str("*"),
            (directory, false) => f.write_str(directory),
            (directory, true) => write!(f, "{directory}/*"),
        }
    }
}

impl Reader<'_> {
    pub fn token(&self, digest: &Sha256) -> Result<Option<Token>> {
        self.record(Table::Tokens, &digest.0)
    }

    pub fn tokens(&self) -> Result<Vec<Token>> {
        self.records(Table::Tokens, b"")
    }
}

impl Writer<'_> {
    pub fn save_token(&mut self, token: &Token) -> Result<()> {
        self.put_record(Table::Tokens, &token.digest.0, token)
    }
}
