//! The record of an event.

use std::collections::BTreeMap;
use std::fmt;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Actor, PackageChange, words};
use crate::store::{Cause, Location};

/// Grows with each event, and is never used again. Zero stands before the first.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub struct EventId(pub u64);

impl fmt::Display for EventId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

words! {
    SubjectKind {
        Repo = "repo",
        Mirror = "mirror",
        Snapshot = "snapshot",
        Publication = "publication",
        Token = "token",
        Key = "key",
        Upload = "upload",
        /// A command or an API request as a whole.
        Request = "request",
        Hook = "hook",
        Store = "store",
    }
}

words! {
    Action {
        Created = "created",
        /// It has other packages, or a new generation.
        Updated = "updated",
        /// Only its settings are different.
        Edited = "edited",
        Renamed = "renamed",
        Dropped = "dropped",
        Revoked = "revoked",
        Refused = "refused",
        /// A refusal was overridden.
        Forced = "forced",
    }
}

/// What an event is about, by the name that it had then.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Subject {
    pub kind: SubjectKind,
    pub name: String,
}

impl Subject {
    pub fn new(kind: SubjectKind, name: impl fmt::Display) -> Self {
        let name = name.to_string();
        Self { kind, name }
    }

    pub fn repo(name: impl fmt::Display) -> Self {
        Self::new(SubjectKind::Repo, name)
    }

    pub fn mirror(name: impl fmt::Display) -> Self {
        Self::new(SubjectKind::Mirror, name)
    }

    pub fn publication(location: &Location) -> Self {
        Self::new(SubjectKind::Publication, location)
    }

    pub fn token(name: impl fmt::Display) -> Self {
        Self::new(SubjectKind::Token, name)
    }

    pub fn key(fingerprint: impl fmt::Display) -> Self {
        Self::new(SubjectKind::Key, fingerprint)
    }

    pub fn upload(file_name: impl fmt::Display) -> Self {
        Self::new(SubjectKind::Upload, file_name)
    }

    pub fn request(words: impl fmt::Display) -> Self {
        Self::new(SubjectKind::Request, words)
    }

    pub fn store() -> Self {
        Self::new(SubjectKind::Store, "")
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Event {
    pub id: EventId,
    pub time: Timestamp,
    pub actor: Actor,
    pub subject: Subject,
    pub action: Action,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub former_name: Option<String>,
    /// The names of the settings that changed. Their values could be secret.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub settings: Vec<String>,
    /// Sentences, such as the reason for a refusal.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub details: Vec<String>,
    /// The one that became current.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub generation: Option<GenerationSummary>,
    /// One for each component of a publication that changed; otherwise at most one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub packages: Vec<PackageChange>,
    /// What a cache in front of the publication's storage may now have wrong. A path that ends in
    /// `*` stands for all that start with the rest.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub paths: Vec<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct GenerationSummary {
    pub number: u64,
    pub cause: Cause,
    /// The name of each component's source.
    pub sources: BTreeMap<String, String>,
}

impl Event {
    /// It gets its id when it is appended.
    pub fn new(time: Timestamp, actor: &Actor, action: Action, subject: Subject) -> Self {
        Self {
            id: EventId::default(),
            time,
            actor: actor.clone(),
            subject,
            action,
            former_name: None,
            settings: Vec::new(),
            details: Vec::new(),
            generation: None,
            packages: Vec::new(),
            paths: Vec::new(),
        }
    }

    /// Such as `publication.updated`.
    pub fn type_name(&self) -> String {
        format!("{}.{}", self.subject.kind, self.action)
    }
}
