//! What a handler answers, and how errors become status codes.

use std::fs::File;
use std::io::Seek;
use std::sync::Arc;

use axum::body::Body;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use serde::Serialize;
use tokio_util::io::ReaderStream;

use crate::error::{Error, ErrorKind, Failure};
use crate::text;

pub type Answer<T = Reply> = Result<T, ApiError>;

const JSON: &str = "application/json; charset=utf-8";

#[derive(Debug, Clone)]
pub struct Reply {
    /// `None` for the status that the route declares.
    pub status: Option<u16>,
    content_type: String,
    content: Content,
}

#[derive(Debug, Clone)]
enum Content {
    Bytes(Bytes),
    File { file: Arc<File>, length: u64 },
}

impl Reply {
    pub fn json(value: &impl Serialize) -> Answer {
        let json = serde_json::to_string(value).map_err(ApiError::internal)?;
        Ok(Self::bytes(
            JSON,
            text::escape_json_as_go(&json).to_string(),
        ))
    }

    /// `{}`, which aptly answers when it has nothing to say.
    pub fn empty() -> Answer {
        Ok(Self::bytes(JSON, "{}"))
    }

    pub fn bytes(content_type: &str, body: impl Into<Bytes>) -> Self {
        Self {
            status: None,
            content_type: content_type.to_owned(),
            content: Content::Bytes(body.into()),
        }
    }

    /// Streams a whole file. It can be sent only once, so it is no answer for a task.
    pub fn file(content_type: &str, mut file: File) -> Answer {
        file.rewind().map_err(ApiError::internal)?;
        let length = file.metadata().map_err(ApiError::internal)?.len();
        let file = Arc::new(file);
        Ok(Self {
            content: Content::File { file, length },
            ..Self::bytes(content_type, "")
        })
    }

    /// Unless it is a file.
    pub fn body(&self) -> Option<&[u8]> {
        match &self.content {
            Content::Bytes(bytes) => Some(bytes),
            Content::File { .. } => None,
        }
    }

    pub fn with_status(self, status: u16) -> Self {
        Self {
            status: Some(status),
            ..self
        }
    }
}

impl IntoResponse for Reply {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status.unwrap_or(200)).unwrap_or_default();
        let headers = [
            (header::CONTENT_TYPE, self.content_type.as_str()),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (header::CACHE_CONTROL, "no-store"),
            (header::CONTENT_SECURITY_POLICY, "default-src 'none'"),
        ];
        match self.content {
            _ if status == StatusCode::NO_CONTENT => (status, headers).into_response(),
            Content::Bytes(bytes) => (status, headers, bytes).into_response(),
            Content::File { file, length } => match file.try_clone() {
                Ok(file) => {
                    let chunks = ReaderStream::with_capacity(tokio::fs::File::from(file), 1 << 16);
                    let length = [(header::CONTENT_LENGTH, length)];
                    (status, headers, length, Body::from_stream(chunks)).into_response()
                }
                Err(error) => ApiError::internal(error).into_response(),
            },
        }
    }
}

#[derive(Debug, Clone)]
pub struct ApiError {
    pub status: u16,
    pub message: String,
    /// An operation's error, until [`super::wording::ErrorWords`] has put it in the route's words.
    pub cause: Option<Arc<Error>>,
}

impl ApiError {
    pub fn new(status: u16, message: impl ToString) -> Self {
        Self {
            status,
            message: message.to_string(),
            cause: None,
        }
    }

    pub fn with_status(self, status: u16) -> Self {
        Self { status, ..self }
    }

    pub fn bad_request(message: impl ToString) -> Self {
        Self::new(400, message)
    }

    pub fn forbidden(message: impl ToString) -> Self {
        Self::new(403, message)
    }

    pub fn not_found(message: impl ToString) -> Self {
        Self::new(404, message)
    }

    pub fn internal(message: impl ToString) -> Self {
        Self::new(500, message)
    }
}

impl From<Error> for ApiError {
    fn from(error: Error) -> Self {
        let status = match error.kind() {
            ErrorKind::Usage | ErrorKind::Invalid => 400,
            ErrorKind::Denied => 403,
            ErrorKind::NotFound => 404,
            ErrorKind::Conflict => 409,
            ErrorKind::Damaged | ErrorKind::Remote | ErrorKind::System => 500,
        };
        Self {
            status,
            message: error.to_string(),
            cause: Some(Arc::new(error)),
        }
    }
}

impl<F: Failure> From<F> for ApiError {
    fn from(failure: F) -> Self {
        Error::from(failure).into()
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let body = serde_json::json!({ "error": self.message }).to_string();
        let mut response = Reply::bytes(JSON, body)
            .with_status(self.status)
            .into_response();
        if self.status == 401 {
            // dput and browsers send credentials only after this.
            let challenge = HeaderValue::from_static("Basic realm=\"debshelf\"");
            response
                .headers_mut()
                .insert(header::WWW_AUTHENTICATE, challenge);
        }
        response
    }
}
