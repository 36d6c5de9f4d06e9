//! The HTTP front ends: file serving and the REST API.

pub mod api;
pub mod files;
mod listener;
mod server;
mod stop;

pub use listener::{Address, Endpoint, ListenError, Listener, SocketMode};
pub use server::{Server, notify_ready};
pub use stop::Stop;
