//! Scopes as users write them, and whether they name anything.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use super::{Privacy, TokenError};
use crate::error::Result;
use crate::ops::publish;
use crate::store::{Location, Prefixes, Reader, Repo, Scope, check_record_name};
use crate::text;

/// In `upload:*`.
pub const ALL_REPOS: &str = "*";

impl FromStr for Scope {
    type Err = TokenError;

    fn from_str(text: &str) -> Result<Self, TokenError> {
        let parsed = match (text, text.split_once(':')) {
            ("read", _) => Ok(Self::Read),
            ("publish", _) => Ok(Self::Publish),
            ("admin", _) => Ok(Self::Admin),
            (_, Some((_, ""))) => return Err(TokenError::UnknownScope(text.to_owned())),
            (_, Some(("upload", repo))) => {
                check_record_name("local repo", repo).map(|()| Self::Upload(repo.to_owned()))
            }
            (_, Some(("publish", name))) => parse_publication(name).map(Self::Publication),
            (_, Some(("download", prefix))) => parse_prefixes(prefix).map(Self::Download),
            _ => return Err(TokenError::UnknownScope(text.to_owned())),
        };
        parsed.map_err(|cause| TokenError::BadScope {
            scope: text.to_owned(),
            cause,
        })
    }
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Read => f.write_str("read"),
            Self::Upload(repo) => write!(f, "upload:{repo}"),
            Self::Publish => f.write_str("publish"),
            Self::Admin => f.write_str("admin"),
            Self::Publication(location) => write!(f, "publish:{location}"),
            Self::Download(prefixes) => write!(f, "download:{prefixes}"),
        }
    }
}

/// `[STORAGE:]PREFIX/DIST` as `publish list` prints it, or a distribution alone.
fn parse_publication(text: &str) -> Result<Location> {
    let (storage, path) = text.rsplit_once(':').unwrap_or(("", text));
    let (prefix, distribution) = match path.strip_prefix("./") {
        Some(distribution) => (".", distribution),
        None => path.rsplit_once('/').unwrap_or((".", path)),
    };
    publish::location(&format!("{storage}:{prefix}"), distribution)
}

/// `[STORAGE:]PREFIX`, with `/*` at its end for the prefixes under it too.
pub(super) fn parse_prefixes(text: &str) -> Result<Prefixes> {
    let top = (text.strip_suffix('*')).filter(|top| top.is_empty() || top.ends_with(['/', ':']));
    let (storage, prefix) = publish::split_prefix(top.unwrap_or(text))?;
    if prefix.contains('*') {
        return Err(TokenError::StrayStar.into());
    }
    Ok(Prefixes {
        storage,
        directory: if prefix == "." { String::new() } else { prefix },
        with_nested: top.is_some(),
    })
}

/// In `a/b/c` either slash may end the prefix. The last one does, unless only another names a
/// publication.
pub(super) fn resolve(txn: &Reader, scope: Scope) -> Result<Scope> {
    let Scope::Publication(location) = &scope else {
        return Ok(scope);
    };
    if txn.find_publication(location)?.is_some() {
        return Ok(scope);
    }
    let written = location.to_string();
    let mut locations = txn.publications()?.into_iter().map(|it| it.location);
    let found = locations.find(|other| other.to_string() == written);
    Ok(found.map_or(scope, Scope::Publication))
}

/// Why the scope will not do what its maker is likely to expect.
pub(super) fn doubt(txn: &Reader, privacy: &Privacy, scope: &Scope) -> Result<Option<String>> {
    let reason = match scope {
        Scope::Upload(repo) if repo != ALL_REPOS && txn.find::<Repo>(repo)?.is_none() => {
            let hint = suggestion(repo, txn.all::<Repo>()?.into_iter().map(|it| it.name));
            format!("names nothing: there is no local repo {repo:?}{hint}")
        }
        Scope::Publication(location) if txn.find_publication(location)?.is_none() => {
            let all = txn.publications()?.into_iter();
            let hint = suggestion(&location.to_string(), all.map(|it| it.location.to_string()));
            format!("names nothing: there is no publication {location}{hint}")
        }
        Scope::Download(prefixes) => return download_doubt(txn, privacy, prefixes),
        _ => return Ok(None),
    };
    Ok(Some(format!("the scope {scope} {reason}")))
}

fn suggestion(written: &str, names: impl IntoIterator<Item = String>) -> String {
    let question = text::did_you_mean(&text::nearest(written, names));
    question.map_or(String::new(), |question| format!("; {question}"))
}

fn download_doubt(txn: &Reader, privacy: &Privacy, prefixes: &Prefixes) -> Result<Option<String>> {
    let publications = txn.publications()?;
    let locations = || publications.iter().map(|it| &it.location);
    let nested = prefixes.clone().and_nested();
    let reason = if locations().any(|at| prefixes.contains(at) && privacy.hides(at)) {
        return Ok(None);
    } else if locations().any(|at| prefixes.contains(at)) {
        "names only what anyone can download: list the prefix in api.private_prefixes".to_owned()
    } else if locations().any(|at| nested.contains(at)) {
        format!("names nothing: for the prefixes under it, write download:{nested}")
    } else {
        let mut all = BTreeSet::from_iter(locations().map(Location::storage_prefix));
        // It is one slip from any short name.
        all.remove(".");
        let hint = suggestion(&prefixes.to_string(), all);
        format!("names nothing: no publication has that prefix{hint}")
    };
    Ok(Some(format!("the scope download:{prefixes} {reason}")))
}
