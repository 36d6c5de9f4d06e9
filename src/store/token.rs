//! The record of an access token.

use std::collections::BTreeSet;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Reader, Table, Writer};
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
