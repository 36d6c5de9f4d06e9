//! Hooks: commands and webhooks that follow the log.
//!
//! A hook is a reader with a cursor in the store, which moves only after a delivery has succeeded.
//! That gives order, at-least-once delivery and restarts, and no change ever waits for a hook.

mod command;
mod delivery;
mod manage;
mod settings;
mod webhook;

pub use delivery::{Courier, Delivery};
pub use manage::{HookStatus, Skip, forget, list, register, skip};
pub use settings::Hook;
