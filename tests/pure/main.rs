//! The tests that need no root, no mount and no outside program. `cargo test` runs them.

mod formats;
mod layering;
mod manual;
mod model;
mod queries;
mod signing;
mod store;
pub mod support;
