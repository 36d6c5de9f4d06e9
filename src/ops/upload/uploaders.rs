//! uploaders.json: which keys may upload what.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::Path;

use serde::{Deserialize, Deserializer, Serialize};

use super::UploadError;
use crate::error::{Error, Result, ResultExt};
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
    #[serde(alias = "Condition", default, deserialize_with = "null_as_empty")]
    condition: String,
    #[serde(alias = "Allow")]
    allow: Names,
    #[serde(alias = "Deny")]
    deny: Names,
}

/// Key ids, fingerprints, names of groups, or `*`. aptly writes a missing list as null.
type Names = Option<Vec<String>>;

/// A no-break space looks like any other, so the parser's message alone would be a riddle.
fn explain(error: serde_json::Error, json: &str) -> Error {
    match text::refuse_odd_spaces(json) {
        Err(space) if space.line == error.line() => {
            Error::from(space).context(format_args!("line {}", error.line()))
        }
        _ => UploadError::BadUploaders(error).into(),
    }
}

fn null_as_empty<'de, D: Deserializer<'de>>(input: D) -> Result<String, D::Error> {
    Option::deserialize(input).map(Option::unwrap_or_default)
}

impl Uploaders {
    pub fn load(path: &Path) -> Result<Self> {
        Self::parse(&text::read(path)?).context(path.display())
    }

    /// Reads JSON that may have comments and trailing commas.
    pub fn parse(json: &str) -> Result<Self> {
        let json = text::strip_json_comments(json);
        let file: File = match serde_json::from_str(&json) {
            Ok(file) => file,
            Err(error) => return Err(explain(error, &json)),
        };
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
        let mut unknown = None;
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
            let allowed = self.members(&rule.allow);
            if first_named(&allowed, signers).is_some() {
                return Ok(());
            }
            unknown = unknown.or(allowed.into_iter().find(|name| !names_keys(name)));
        }
        let keys: Vec<String> = signers.iter().map(SignedBy::to_string).collect();
        Err(UploadError::KeyNotAllowed {
            keys: keys.join(", "),
            unknown: unknown.map(str::to_owned),
        })
    }

    /// `names` with its groups spelled out. Groups may hold groups, even in a circle.
    fn members<'u>(&'u self, names: &'u Names) -> Vec<&'u str> {
        let trimmed = |names: &'u Names| names.iter().flatten().map(|name| name.trim());
        let mut pending: Vec<&str> = trimmed(names).collect();
        let (mut seen, mut members) = (BTreeSet::new(), Vec::new());
        while let Some(name) = pending.pop() {
            if !seen.insert(name) {
                continue;
            }
            let mut groups = self.file.groups.iter().flatten();
            match groups.find(|(group, _)| group.trim() == name) {
                Some((_, group)) => pending.extend(trimmed(group)),
                None => members.push(name),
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
