//! Downloads over HTTP, HTTPS and FTP, and from `file:` URLs.
//!
//! A [`Downloader`] is shared between threads and keeps its connections open between calls. Every
//! call blocks, so async code reaches it through `spawn_blocking`.

mod address;
mod downloader;
mod error;
mod file;
mod ftp;
mod http;
mod proxy;
mod throttle;
mod transport;

pub use address::{Address, redact};
pub use downloader::{Document, Downloader, Settings, Sink};
pub use error::{Cause, FetchError};
pub use http::install_tls_provider;
pub use proxy::Proxies;
pub use transport::Validators;
