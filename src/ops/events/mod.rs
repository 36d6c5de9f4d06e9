//! The record of changes and refusals: adding to it, reading it, and handing it to hooks.

mod actors;
mod error;
mod filter;
pub mod hooks;
mod json;
mod read;
mod refusals;
mod served;

pub use actors::{process_actor, user_name};
pub use error::EventError;
pub use filter::{Filter, PackagePattern, TypePattern, parse_time};
pub use json::{ActorJson, EventJson, PackageJson};
pub use read::{Listed, Log, Page, show};
pub use refusals::{is_refusal, note_if_refused, refuse, refuse_all, refuse_unless_recorded};
pub use served::{Stay, package_history};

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
