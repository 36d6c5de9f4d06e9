//! Upkeep of the store and the pool.

mod cleanup;
mod reach;
mod rebuild;
mod recover;
mod roots;
mod tidy;
mod verify;

pub use cleanup::{Cleanup, cleanup};
pub use recover::{Recovery, recover};
pub use tidy::tidy;
pub use verify::{Problem, Verification, verify};

use crate::error::{ErrorKind, Failure};

#[derive(Debug, thiserror::Error)]
pub enum DbError {
    #[error("found {0} problems")]
    Found(usize),
    #[error("{0} problems remain")]
    Remain(usize),
    #[error("{0}")]
    Inconsistent(&'static str),
}

impl Failure for DbError {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Damaged
    }

    fn hint(&self) -> Option<String> {
        let hint = match self {
            Self::Found(_) | Self::Inconsistent(_) => "`db recover` repairs what it can",
            Self::Remain(_) => {
                "add or fetch the missing packages again and update their publications, restore a \
                 backup, or give up what is lost with `db recover -discard`"
            }
        };
        Some(hint.to_owned())
    }
}
