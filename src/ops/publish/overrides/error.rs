use crate::error::{ErrorKind, Failure};
use crate::query::SyntaxError;

#[derive(Debug, thiserror::Error)]
pub enum OverrideError {
    #[error("invalid query of an override: {0}")]
    BadQuery(#[from] SyntaxError),
    #[error("invalid query {0:?} of an override: it must be one line, and not empty")]
    QueryNotOneLine(String),
    #[error("invalid override {0:?}: expected 'QUERY => FIELD=VALUE' or 'QUERY => -FIELD'")]
    BadRule(String),
    #[error("invalid override {0:?}: expected FIELD=VALUE")]
    BadAssignment(String),
    #[error("the override for {0:?} neither sets nor removes a field")]
    ChangesNothing(String),
    #[error("invalid field name {0:?}: it must be letters, digits and hyphens, such as Section")]
    BadField(String),
    #[error("one override names the field {0} twice")]
    RepeatedField(String),
    #[error("the field {field} cannot be overridden: {reason}")]
    Protected { field: String, reason: &'static str },
    #[error("the override gives the field {0} no value")]
    EmptyValue(String),
    #[error("invalid value {value:?} for the field {field}: {reason}")]
    BadValue {
        field: String,
        value: String,
        reason: String,
    },
    #[error("{what} is larger than the limit of {limit}")]
    TooLarge { what: &'static str, limit: usize },
    #[error("there is no override for the query {0:?}")]
    NoSuchQuery(String),
    #[error("no override for the query {query:?} names the field {field}")]
    NoSuchField { query: String, field: String },
}

impl Failure for OverrideError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::NoSuchQuery(_) | Self::NoSuchField { .. } => ErrorKind::NotFound,
            _ => ErrorKind::Invalid,
        }
    }

    fn hint(&self) -> Option<String> {
        let hint = match self {
            Self::BadQuery(error) => return error.hint(),
            Self::QueryNotOneLine(_) => "the query Name matches every package",
            Self::EmptyValue(_) => "give it one, or have the override remove the field",
            Self::Protected { .. } => "build the package again with the value that it needs",
            Self::NoSuchQuery(_) | Self::NoSuchField { .. } => {
                "`publish override list` shows the queries as they must be spelled"
            }
            _ => return None,
        };
        Some(hint.to_owned())
    }
}
