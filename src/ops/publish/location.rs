//! `[STORAGE:]PREFIX` and a distribution, as users write them.

use super::PublishError;
use crate::error::Result;
use crate::format::names;
use crate::store::{Location, Storage};

/// A location is a key of the store, which takes 511 bytes.
const MAX_LEN: usize = 480;

/// The storage, and the clean prefix.
pub fn split_prefix(argument: &str) -> Result<(Storage, String)> {
    let (storage, prefix) = argument.rsplit_once(':').unwrap_or(("", argument));
    let prefix = match prefix.trim_start_matches("./").trim_matches('/') {
        "" => ".",
        prefix => prefix,
    };
    names::check_prefix(prefix)?;
    let reason = if prefix
        .split('/')
        .any(|part| matches!(part, "dists" | "pool"))
    {
        "`dists` and `pool` are the archive's own directories"
    } else if storage.contains(char::is_control) {
        "it holds a control character"
    } else {
        return Ok((storage.to_owned().into(), prefix.to_owned()));
    };
    let prefix = argument.to_owned();
    Err(PublishError::BadPrefix { prefix, reason }.into())
}

pub fn location(prefix: &str, distribution: &str) -> Result<Location> {
    let (storage, clean_prefix) = split_prefix(prefix)?;
    names::check_distribution(distribution)?;
    if prefix.len() + distribution.len() > MAX_LEN {
        let (prefix, reason) = (prefix.to_owned(), "with the distribution it is too long");
        return Err(PublishError::BadPrefix { prefix, reason }.into());
    }
    Ok(Location {
        storage,
        prefix: clean_prefix,
        distribution: distribution.to_owned(),
    })
}
