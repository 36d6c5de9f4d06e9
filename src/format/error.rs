use std::io;

use crate::error::{ErrorKind, Failure};

#[derive(Debug, thiserror::Error)]
pub enum FormatError {
    #[error("invalid {what} {value:?}: {reason}")]
    Invalid {
        what: &'static str,
        value: String,
        reason: String,
    },
    #[error("invalid {name} field {value:?}: {reason}")]
    Field {
        name: String,
        value: String,
        reason: String,
    },
    #[error("line {line}: {reason}")]
    Syntax { line: u64, reason: String },
    #[error("the control file, line {line}: {reason}")]
    ControlSyntax { line: u64, reason: String },
    #[error("the {0} field is missing")]
    MissingField(&'static str),
    #[error("{what} is over the limit of {}", size_in_words(*limit))]
    TooLarge { what: &'static str, limit: u64 },
    #[error("not a Debian package: {0}")]
    NotADeb(String),
    #[error("the file is cut short: it has {actual} bytes and needs at least {expected}")]
    Truncated { expected: u64, actual: u64 },
    #[error("cannot unpack {member}: {source}")]
    Member { member: String, source: io::Error },
    #[error("the signed message is incomplete: {0}")]
    BrokenArmor(&'static str),
    #[error("{what} mismatch: expected {expected}, found {actual}")]
    Mismatch {
        what: &'static str,
        expected: String,
        actual: String,
    },
    #[error("{0}")]
    Io(#[from] io::Error),
}

impl FormatError {
    pub(super) fn field(name: &str, value: &str, reason: &str) -> Self {
        Self::invalid("value", value, reason).in_field(name)
    }

    /// Names the field that an invalid value is part of.
    pub(super) fn in_field(self, name: &str) -> Self {
        match self {
            Self::Invalid { value, reason, .. } => Self::Field {
                name: excerpt(name),
                value,
                reason,
            },
            other => other,
        }
    }

    pub(super) fn invalid(what: &'static str, value: &str, reason: impl Into<String>) -> Self {
        Self::Invalid {
            what,
            value: excerpt(value),
            reason: reason.into(),
        }
    }
}

impl Failure for FormatError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Io(source) | Self::Member { source, .. } if source.raw_os_error().is_some() => {
                ErrorKind::System
            }
            _ => ErrorKind::Invalid,
        }
    }
}

/// Enough of `text` to recognise it in a message.
pub(super) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(100) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}

fn size_in_words(bytes: u64) -> String {
    match bytes.trailing_zeros() {
        30..64 => format!("{} GiB", bytes >> 30),
        20..30 => format!("{} MiB", bytes >> 20),
        _ => format!("{bytes} bytes"),
    }
}
