//! The HTTP front ends: file serving, the REST API, and metrics.

mod admission;
pub mod api;
mod blocking;
pub mod cache;
mod connection;
mod credentials;
pub mod files;
mod listener;
pub mod monitoring;
mod server;
mod tls;

pub use admission::Purpose;
pub use listener::{Address, Endpoint, ListenError, Listener, SocketMode};
pub use server::{Server, Serving};
pub use tls::{Tls, TlsError, TlsFiles};
