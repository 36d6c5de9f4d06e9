//! What the clouds share: HTTP that waits while bytes move, and credentials.

pub mod aws;
mod client;
pub mod google;
mod provider;
mod renewing;
mod retry;

mod silence;

pub use client::{Client, install_tls_provider, origin};
pub use renewing::Renewing;
pub use retry::{Tries, will_pass};

use crate::error::{ErrorKind, Failure};

/// Why a service could not be used, in words that are free of secrets.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{0}")]
pub struct CloudError(String);

pub type CloudResult<T> = Result<T, CloudError>;

impl CloudError {
    pub fn new(cause: impl ToString) -> Self {
        Self(cause.to_string())
    }

    /// No source of credentials is set up, or the one that is does not work.
    pub fn no_credentials(cause: impl std::fmt::Display) -> Self {
        Self(format!("no usable credentials were found: {cause}"))
    }
}

/// Leaves out reqsign's context, which can hold signed addresses.
impl From<reqsign_core::Error> for CloudError {
    fn from(error: reqsign_core::Error) -> Self {
        let mut context = error.context().iter();
        match context.find_map(|note| note.strip_prefix("oauth_error: ")) {
            Some(code) => Self(format!("{error} ({code})")),
            None => Self::new(error),
        }
    }
}

impl Failure for CloudError {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Remote
    }
}
