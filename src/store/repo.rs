//! The record of a local repo.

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
    pub refs: RefList,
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
            refs: RefList::default(),
        }
    }
}
