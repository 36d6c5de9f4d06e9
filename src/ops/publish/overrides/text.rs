//! Overrides as users write and read them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{OverrideError, fields};
use crate::store::FieldOverride;

const ARROW: &str = "=>";

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct OverrideJson {
    /// The packages that it is for.
    pub query: String,
    /// Values, by the name of their field.
    #[serde(default)]
    pub set: BTreeMap<String, OverrideValue>,
    /// The fields to leave out.
    #[serde(default)]
    pub remove: Vec<String>,
}

/// It is always shown as a text.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected a text or a whole number")]
pub enum OverrideValue {
    Text(String),
    Number(i64),
}

impl From<&FieldOverride> for OverrideJson {
    fn from(one: &FieldOverride) -> Self {
        let set = one.set.clone().into_iter();
        Self {
            query: one.query.clone(),
            set: set
                .map(|(field, value)| (field, OverrideValue::Text(value)))
                .collect(),
            remove: one.remove.clone(),
        }
    }
}

impl From<OverrideJson> for FieldOverride {
    fn from(json: OverrideJson) -> Self {
        let set = json.set.into_iter().map(|(field, value)| match value {
            OverrideValue::Text(text) => (field, text),
            OverrideValue::Number(number) => (field, number.to_string()),
        });
        Self {
            query: json.query,
            set: set.collect(),
            remove: json.remove,
        }
    }
}

/// One for each field, as [`parse_override`] reads them.
pub fn override_lines<'o>(overrides: impl IntoIterator<Item = &'o FieldOverride>) -> Vec<String> {
    let lines = overrides.into_iter().flat_map(|one| {
        let set = (one.set.iter()).map(|(field, value)| format!("{field}={value}"));
        let removed = one.remove.iter().map(|field| format!("-{field}"));
        (set.chain(removed)).map(|change| format!("{} {ARROW} {change}", one.query))
    });
    lines.collect()
}

/// `QUERY => FIELD=VALUE` or `QUERY => -FIELD`. A query or a value may hold an arrow too, so the
/// first one counts that a field's name follows.
pub fn parse_override(line: &str) -> Result<FieldOverride, OverrideError> {
    let mut readings = line.match_indices(ARROW).filter_map(|(at, _)| {
        let (query, change) = (&line[..at], line[at + ARROW.len()..].trim());
        let mut one = FieldOverride {
            query: query.to_owned(),
            ..FieldOverride::default()
        };
        match change.strip_prefix('-') {
            Some(field) => one.remove.push(fields::spelled(field).ok()?),
            None => one.set = parse_assignments(&[change]).ok()?,
        }
        Some(one)
    });
    readings
        .next()
        .ok_or_else(|| OverrideError::BadRule(line.to_owned()))
}

/// Each is `FIELD=VALUE`.
pub fn parse_assignments(
    texts: &[impl AsRef<str>],
) -> Result<BTreeMap<String, String>, OverrideError> {
    let mut set = BTreeMap::new();
    for text in texts.iter().map(AsRef::as_ref) {
        let parts = text.split_once('=');
        let (field, value) = parts.ok_or_else(|| OverrideError::BadAssignment(text.to_owned()))?;
        let field = fields::spelled(field)?;
        if set.insert(field.clone(), value.to_owned()).is_some() {
            return Err(OverrideError::RepeatedField(field));
        }
    }
    Ok(set)
}
