//! Tokens for the REST API and for private downloads.

mod downloads;
mod scope;

use std::collections::BTreeSet;

use jiff::{SignedDuration, Timestamp};
use rand::RngCore;
use serde::Serialize;

pub use self::downloads::{Privacy, Reach};
pub use self::scope::ALL_REPOS;
use crate::error::{Error, ErrorKind, Failure, Result};
use crate::format::Sha256;
use crate::ops::Shelf;
use crate::store::{Scope, Table, Token, check_record_name};

/// Lets secret scanners recognise a token.
const PREFIX: &str = "debshelf_";

#[derive(Debug, thiserror::Error)]
pub enum TokenError {
    #[error(
        "{0:?} is not a scope: use download:PREFIX, read, upload:REPO, publish:PREFIX/DIST, publish or admin"
    )]
    UnknownScope(String),
    #[error("{scope:?} is not a scope: {cause}")]
    BadScope { scope: String, cause: Error },
    #[error("* can only stand alone after the last slash, for all prefixes under it")]
    StrayStar,
    #[error("there already is a token named {0:?}")]
    Exists(String),
    #[error("there is no token named {0:?} in force")]
    NotFound(String),
}

impl Failure for TokenError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::UnknownScope(_) | Self::BadScope { .. } | Self::StrayStar => ErrorKind::Invalid,
            Self::Exists(_) => ErrorKind::Conflict,
            Self::NotFound(_) => ErrorKind::NotFound,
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

/// Gives the secret, which cannot be had again. A scope that names nothing is only warned of,
/// since what it names may be made later.
pub fn create(
    shelf: &Shelf,
    name: &str,
    scopes: BTreeSet<Scope>,
    valid_for: Option<SignedDuration>,
) -> Result<String> {
    check_record_name("token", name)?;
    let (privacy, txn) = (Privacy::of(&shelf.config)?, shelf.store.read()?);
    let resolved = scopes.into_iter().map(|one| scope::resolve(&txn, one));
    let scopes: BTreeSet<Scope> = resolved.collect::<Result<_>>()?;
    let doubts = scopes.iter().map(|one| scope::doubt(&txn, &privacy, one));
    let doubts: Vec<Option<String>> = doubts.collect::<Result<_>>()?;
    drop(txn);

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
    for doubt in doubts.iter().flatten() {
        shelf.reporter.warning(doubt);
    }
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
