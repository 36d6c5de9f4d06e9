//! Downloads over HTTP, HTTPS and FTP, from `file:` URLs and from Google's Artifact Registry.
//!
//! A [`Downloader`] is shared between threads and keeps its connections open between calls. Every
//! call blocks, so async code reaches it through `spawn_blocking`.

mod address;
mod document;
mod downloader;
mod error;
mod file;
mod ftp;
mod http;
mod proxy;
mod throttle;
mod transfer;
mod transport;

pub use crate::cloud::install_tls_provider;
pub use address::{Address, redact};
pub use document::Document;
pub use downloader::{Downloader, Settings, Sink};
pub use error::{Cause, FetchError};
pub use proxy::Proxies;
pub use transfer::{Transfer, TransferStage, TransferState};
