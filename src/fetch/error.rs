//! Why a download failed, and whether trying again could help.

use std::time::Duration;

use super::address::REGISTRY;
use crate::error::{Error, ErrorKind, Failure};

#[derive(Debug, thiserror::Error)]
#[error("cannot fetch {address}: {cause}")]
pub struct FetchError {
    /// Without credentials.
    pub address: String,
    pub cause: Cause,
}

#[derive(Debug, thiserror::Error)]
pub enum Cause {
    #[error("not a usable URL: {0}")]
    BadAddress(String),
    #[error("the proxy {0} is not an http:// or https:// URL")]
    BadProxy(String),
    #[error("no such file")]
    Missing,
    #[error("the server answered {status}")]
    Status {
        status: reqwest::StatusCode,
        retry_after: Option<Duration>,
    },
    /// A refusal that will be the same next time.
    #[error("{0}")]
    Refused(String),
    #[error("{0}")]
    Connection(String),
    #[error("timed out: nothing arrived for {}", humantime::format_duration(*.0))]
    Stalled(Duration),
    #[error("it is larger than the {0} bytes allowed for it")]
    TooLarge(u64),
    #[error("{0}")]
    Mismatch(String),
    /// The failure is on this side: the bytes could not be kept, or the credentials do not work.
    #[error("{0}")]
    Local(Error),
}

impl Cause {
    pub(super) fn may_pass(&self) -> bool {
        match self {
            Self::Status { status, .. } => {
                status.is_server_error() || matches!(status.as_u16(), 408 | 429)
            }
            // Behind one name there may be several servers, not all of them out of date.
            Self::Connection(_) | Self::Stalled(_) | Self::Mismatch(_) => true,
            _ => false,
        }
    }
}

impl FetchError {
    /// Whether upstream has no such file. Object stores say that with 403.
    pub fn is_missing(&self) -> bool {
        match self.cause {
            Cause::Missing => true,
            Cause::Status { status, .. } => matches!(status.as_u16(), 403 | 404 | 410),
            _ => false,
        }
    }

    /// Whether upstream answered, and would not give the file.
    pub fn is_refusal(&self) -> bool {
        matches!(self.cause, Cause::Missing | Cause::Status { .. })
    }
}

impl Failure for FetchError {
    fn kind(&self) -> ErrorKind {
        match &self.cause {
            Cause::BadAddress(_) | Cause::BadProxy(_) => ErrorKind::Invalid,
            Cause::Local(error) => error.kind(),
            _ => ErrorKind::Remote,
        }
    }

    fn hint(&self) -> Option<String> {
        let Cause::Status { status, .. } = self.cause else {
            return None;
        };
        let hint = match status.as_u16() {
            401 | 403 if self.address.starts_with(REGISTRY) => {
                "the account needs the role Artifact Registry Reader; name its credentials in \
                 GOOGLE_APPLICATION_CREDENTIALS, or on Google Cloud set \
                 GCE_METADATA_HOST=metadata.google.internal"
            }
            401 | 403 => {
                "if the archive needs a login, put it in the URL, as https://USER:PASSWORD@HOST/; \
                 an object store also answers 403 for a wrong path"
            }
            407 => "put the proxy's login in its variable, as http://USER:PASSWORD@HOST:PORT",
            _ => return None,
        };
        Some(hint.to_owned())
    }
}
