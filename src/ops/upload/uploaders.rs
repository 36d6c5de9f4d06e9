//! uploaders.json: which keys may upload what.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::UploadError;
use crate::error::{Result, ResultExt};
use crate::format::Stanza;
use crate::query::Query;
use crate::sign::{KeyName, SignedBy};
use crate::text;

/// `Display` gives it as one line of JSON, which [`parse`](Self::parse) reads back.
#[derive(Debug, Clone)]
pub struct Uploaders {
    file: File,
    /// One for each rule.
    conditions: Vec<Query>,
}

// Unknown keys are refused because a misspelt `deny` would let people in.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with groups and rules")]
struct File {
    #[serde(alias = "Groups")]
    groups: Option<BTreeMap<String, Names>>,
    #[serde(alias = "Rules")]
    rules: Option<Vec<Rule>>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "an object with condition, allow and deny"
)]
struct Rule {
    #[serde(alias = "Condition")]
    condition: String,
    #[serde(alias = "Allow")]
    allow: Names,
    #[serde(alias = "Deny")]
    deny: Names,
}

/// Key ids, fingerprints, names of groups, or `*`. aptly writes a missing list as null.
type Names = Option<Vec<String>>;

impl Uploaders {
    pub fn load(path: &Path) -> Result<Self> {
        Self::parse(&text::read(path)?).context(path.display())
    }

    /// Reads JSON that may have comments and trailing commas.
    pub fn parse(json: &str) -> Result<Self> {
        let file: File = serde_json::from_str(&text::strip_json_comments(json))
            .map_err(UploadError::BadUploaders)?;
        let compile = |(rule, number): (&Rule, usize)| match rule.condition.trim() {
            "" => Ok(Query::everything()),
            condition => Query::parse(condition).context(format_args!("rule {number}")),
        };
        let conditions = file
            .rules
            .iter()
            .flatten()
            .zip(1..)
            .map(compile)
            .collect::<Result<_>>()?;
        Ok(Self { file, conditions })
    }

    /// Tries the rules whose condition matches in order, each one's `deny` before its `allow`.
    /// What no rule allows is refused.
    pub fn check(&self, changes: &Stanza, signers: &[SignedBy]) -> Result<(), UploadError> {
        if signers.is_empty() {
            return Err(UploadError::NoSigner);
        }
        let rules = self
            .file
            .rules
            .iter()
            .flatten()
            .zip(&self.conditions)
            .zip(1..);
        for ((rule, condition), number) in rules {
            if !condition.matches_changes(changes) {
                continue;
            }
            let denied = self.members(&rule.deny);
            // A misspelt group would deny nobody.
            if let Some(name) = denied.iter().find(|name| !names_keys(name)) {
                let name = name.to_string();
                return Err(UploadError::UnknownDenied { rule: number, name });
            }
            if let Some(signer) = first_named(&denied, signers) {
                let key = signer.to_string();
                return Err(UploadError::KeyDenied { rule: number, key });
            }
            if first_named(&self.members(&rule.allow), signers).is_some() {
                return Ok(());
            }
        }
        let keys: Vec<String> = signers.iter().map(SignedBy::to_string).collect();
        Err(UploadError::KeyNotAllowed {
            keys: keys.join(", "),
        })
    }

    /// `names` with its groups spelled out. Groups may hold groups, even in a circle.
    fn members<'u>(&'u self, names: &'u Names) -> Vec<&'u str> {
        let mut pending: Vec<&String> = names.iter().flatten().collect();
        let (mut seen, mut members) = (BTreeSet::new(), Vec::new());
        while let Some(name) = pending.pop() {
            if !seen.insert(name) {
                continue;
            }
            match self
                .file
                .groups
                .as_ref()
                .and_then(|groups| groups.get(name))
            {
                Some(group) => pending.extend(group.iter().flatten()),
                None => members.push(name.as_str()),
            }
        }
        members
    }
}

fn names_keys(name: &str) -> bool {
    name == "*" || matches!(KeyName::new(name), KeyName::Id { .. })
}

fn first_named<'s>(names: &[&str], signers: &'s [SignedBy]) -> Option<&'s SignedBy> {
    let is_named = |key: &&SignedBy| names.iter().any(|name| *name == "*" || key.matches(name));
    signers.iter().find(is_named)
}

impl fmt::Display for Uploaders {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let json = serde_json::to_string(&self.file).map_err(|_| fmt::Error)?;
        f.write_str(&text::escape_json_as_go(&json))
    }
}
