use crate::error::{ErrorKind, Failure};
use crate::store::EventId;

#[derive(Debug, thiserror::Error)]
pub enum EventError {
    #[error("{pattern:?} is no type of event: {reason}")]
    BadPattern { pattern: String, reason: String },
    #[error(
        "{0:?} is neither a time, such as 2026-01-31 or 2026-01-31T10:15:00Z, nor an age, such as 3d"
    )]
    BadTime(String),
    #[error("there is no event {0} on record")]
    NoSuchEvent(EventId),
    #[error("the cursor {cursor} is past the last event, which is {last}, so it is another log's")]
    CursorPastEnd { cursor: EventId, last: EventId },
    #[error("{0}")]
    BadHook(&'static str),
    #[error("no hook named {0:?} has run here")]
    NoSuchHook(String),
    #[error("hook {0} has no event waiting")]
    NothingToSkip(String),
    #[error("hook {0} is still in the config")]
    StillConfigured(String),
}

impl Failure for EventError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::NoSuchEvent(_) | Self::NoSuchHook(_) | Self::NothingToSkip(_) => {
                ErrorKind::NotFound
            }
            Self::StillConfigured(_) => ErrorKind::Conflict,
            _ => ErrorKind::Invalid,
        }
    }

    fn hint(&self) -> Option<String> {
        let hint = match self {
            Self::BadPattern { .. } => "write SUBJECT.ACTION, where either can be *",
            Self::NoSuchHook(_) => "`hook list` names them",
            Self::StillConfigured(_) => "take it out and reload the daemon first",
            _ => return None,
        };
        Some(hint.to_owned())
    }
}
