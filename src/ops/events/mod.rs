//! The record of changes and refusals: adding to it, reading it, and handing it to hooks.

mod actors;
mod refusals;

pub use actors::{process_actor, user_name};
pub use refusals::{is_refusal, refuse, refuse_all, refuse_unless_recorded};

use crate::error::Result;
use crate::ops::Shelf;
use crate::store::{Action, Subject};

/// For a change that is made outside the store, such as to a key's file.
pub fn record(shelf: &Shelf, action: Action, subject: Subject, text: impl ToString) -> Result<()> {
    shelf.store.write(|txn| {
        txn.tell(action, subject, text);
        Ok(())
    })
}
