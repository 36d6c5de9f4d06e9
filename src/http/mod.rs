//! The HTTP front ends: file serving, the REST API, and metrics.

mod admission;
pub mod api;
mod blocking;
mod connection;
pub mod files;
mod listener;
pub mod monitoring;
mod server;

pub use admission::Purpose;
pub use listener::{Address, Endpoint, ListenError, Listener, SocketMode};
pub use server::{Server, Serving};
