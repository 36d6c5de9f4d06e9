//! The record of a local repo.

use std::collections::BTreeMap;
use std::fmt;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::named::impl_named;
use super::{RefList, RepoId, Table};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Repo {
    pub id: RepoId,
    pub name: String,
    pub comment: String,
    /// Empty when there is none.
    pub default_distribution: String,
    /// Empty when there is none.
    pub default_component: String,
    /// The text of an uploaders.json.
    pub uploaders: Option<String>,
    /// Applied whenever packages are added.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub retention: Option<Retention>,
    /// By the query or the name of a source that each is on.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub holds: BTreeMap<String, PromotionHold>,
    pub refs: RefList,
}

/// Keeps packages from being promoted out of a repo.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct PromotionHold {
    pub reason: String,
    pub since: Timestamp,
}

/// Which versions of each name and architecture to keep.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Retention {
    /// How many of the highest versions stay, whatever their age.
    pub keep: usize,
    /// The others stay until they have been in the store for this long.
    pub older_than: Option<SignedDuration>,
    /// Packages that do not match this query are neither counted nor removed.
    pub query: Option<String>,
}

impl fmt::Display for Retention {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "keep {}", self.keep)?;
        if let Some(age) = self.older_than {
            const DAY: i64 = 24 * 3600;
            match age.as_secs() {
                seconds if seconds % DAY == 0 => write!(f, ", older than {}d", seconds / DAY)?,
                _ => write!(f, ", older than {age:#}")?,
            }
        }
        if let Some(query) = &self.query {
            write!(f, ", matching {}", query.replace('\n', " "))?;
        }
        Ok(())
    }
}

impl_named!(Repo, RepoId, Table::Repos);

impl Repo {
    pub fn new(name: &str) -> Self {
        Self {
            id: RepoId::random(),
            name: name.to_owned(),
            comment: String::new(),
            default_distribution: String::new(),
            default_component: String::new(),
            uploaders: None,
            retention: None,
            holds: BTreeMap::new(),
            refs: RefList::default(),
        }
    }

    /// `[name]: comment`, as listings and the descriptions of snapshots have it.
    pub fn label(&self) -> String {
        match self.comment.as_str() {
            "" => format!("[{}]", self.name),
            comment => format!("[{}]: {comment}", self.name),
        }
    }
}
