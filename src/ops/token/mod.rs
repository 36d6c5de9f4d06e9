//! Tokens for the REST API and for private downloads.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use jiff::{SignedDuration, Timestamp};
use rand::RngCore;
use serde::Serialize;

use crate::error::{ErrorKind, Failure, Result};
use crate::format::Sha256;
use crate::ops::Shelf;
use crate::store::{Scope, Table, Token, check_record_name};

/// Lets secret scanners recognise a token.
const PREFIX: &str = "debshelf_";

#[derive(Debug, thiserror::Error)]
pub enum TokenError {
    #[error("{0:?} is not a scope: use read, upload:REPO, publish or admin")]
    UnknownScope(String),
    #[error("there already is a token named {0:?}")]
    Exists(String),
    #[error("there is no token named {0:?} in force")]
    NotFound(String),
}

impl Failure for TokenError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::UnknownScope(_) => ErrorKind::Invalid,
            Self::Exists(_) => ErrorKind::Conflict,
            Self::NotFound(_) => ErrorKind::NotFound,
        }
    }
}

impl FromStr for Scope {
    type Err = TokenError;

    fn from_str(text: &str) -> Result<Self, TokenError> {
        match (text, text.strip_prefix("upload:")) {
            ("read", _) => Ok(Self::Read),
            ("publish", _) => Ok(Self::Publish),
            ("admin", _) => Ok(Self::Admin),
            (_, Some(repo)) if check_record_name("local repo", repo).is_ok() => {
                Ok(Self::Upload(repo.to_owned()))
            }
            _ => Err(TokenError::UnknownScope(text.to_owned())),
        }
    }
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Read => f.write_str("read"),
            Self::Upload(repo) => write!(f, "upload:{repo}"),
            Self::Publish => f.write_str("publish"),
            Self::Admin => f.write_str("admin"),
        }
    }
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct TokenListing {
    pub name: String,
    pub scopes: Vec<String>,
    pub created_at: Timestamp,
    pub expires_at: Option<Timestamp>,
    pub revoked_at: Option<Timestamp>,
}

/// Gives the secret, which cannot be had again.
pub fn create(
    shelf: &Shelf,
    name: &str,
    scopes: BTreeSet<Scope>,
    valid_for: Option<SignedDuration>,
) -> Result<String> {
    check_record_name("token", name)?;
    let mut random = [0; 24];
    rand::rngs::OsRng.fill_bytes(&mut random);
    let secret = format!("{PREFIX}{}", hex::encode(random));
    let created = shelf.now();
    let token = Token {
        name: name.to_owned(),
        digest: Sha256::of(secret.as_bytes()),
        scopes,
        created,
        expires: valid_for.map(|life| created.checked_add(life).unwrap_or(Timestamp::MAX)),
        revoked: None,
    };
    shelf.store.write(|txn| {
        if txn
            .tokens()?
            .iter()
            .any(|other| other.name == name && is_in_force(other, created))
        {
            return Err(TokenError::Exists(name.to_owned()).into());
        }
        txn.save_token(&token)
    })?;
    Ok(secret)
}

pub fn revoke(shelf: &Shelf, name: &str) -> Result<()> {
    let now = shelf.now();
    shelf.store.write(|txn| {
        let mut tokens = txn.tokens()?.into_iter();
        let found = tokens.find(|token| token.name == name && is_in_force(token, now));
        let token = found.ok_or_else(|| TokenError::NotFound(name.to_owned()))?;
        txn.save_token(&Token {
            revoked: Some(now),
            ..token
        })
    })
}

/// By name. Expired and revoked tokens are there only with `all`.
pub fn list(shelf: &Shelf, all: bool) -> Result<Vec<TokenListing>> {
    let mut tokens = shelf.store.read()?.tokens()?;
    tokens.retain(|token| all || is_in_force(token, shelf.now()));
    tokens.sort_by(|a, b| (&a.name, a.created).cmp(&(&b.name, b.created)));
    let listing = |token: Token| TokenListing {
        scopes: token.scopes.iter().map(Scope::to_string).collect(),
        name: token.name,
        created_at: token.created,
        expires_at: token.expires,
        revoked_at: token.revoked,
    };
    Ok(tokens.into_iter().map(listing).collect())
}

pub fn in_force(shelf: &Shelf) -> Result<Vec<TokenListing>> {
    list(shelf, false)
}

pub fn any_made(shelf: &Shelf) -> Result<bool> {
    Ok(shelf.store.read()?.count(Table::Tokens)? > 0)
}

/// The token that has this secret, if it is in force.
pub fn authenticate(shelf: &Shelf, secret: &str) -> Result<Option<Token>> {
    let token = shelf.store.read()?.token(&Sha256::of(secret.as_bytes()))?;
    Ok(token.filter(|token| is_in_force(token, shelf.now())))
}

fn is_in_force(token: &Token, now: Timestamp) -> bool {
    token.revoked.is_none() && token.expires.is_none_or(|end| now < end)
}
