//! The inside of the `debshelf` binary. Nothing here is a stable interface: users rely on the
//! command line, the config file, the REST API and the published tree.
//!
//! `docs/architecture.md` says how the modules are layered.

pub mod cli;
pub mod clock;
pub mod config;
pub mod daemon;
pub mod error;
pub mod export;
pub mod fetch;
pub mod format;
pub mod http;
pub mod index;
pub mod mount;
pub mod ops;
pub mod plan;
pub mod pool;
pub mod query;
pub mod report;
pub mod sign;
pub mod store;
pub mod template;
pub mod text;
pub mod view;
pub mod watch;
