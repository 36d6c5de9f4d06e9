//! The head of the response for a file, whatever tree it stands in.

use std::time::SystemTime;

use axum::http::header::{
    ACCEPT_RANGES, CACHE_CONTROL, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, DATE, ETAG,
    LAST_MODIFIED,
};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use httpdate::fmt_http_date;

use super::conditions::{self, Validators, Wanted};
use super::fetches::Unsent;
use super::{body, plain};
use crate::format::Sha256;
use crate::view::OpenFile;

pub(in crate::http) struct Description {
    pub size: u64,
    pub id: Sha256,
    pub modified: SystemTime,
    pub cache_control: &'static str,
    pub content_type: &'static str,
}

pub(in crate::http) enum Head {
    /// No bytes of the file are to be sent.
    Whole(Response),
    Unsent(Unsent),
}

impl Unsent {
    pub fn with_body(self, file: OpenFile) -> Response {
        self.response.map(|_| body::stream(file, self.range))
    }
}

pub(in crate::http) fn head(request: &Parts, file: &Description) -> Head {
    let size = file.size;
    let validators = Validators {
        etag: format!("\"{}\"", file.id),
        modified: file.modified,
    };
    let wanted = conditions::evaluate(&request.headers, &validators, size);
    let caching = [
        (CACHE_CONTROL, file.cache_control.to_owned()),
        (ETAG, validators.etag),
        (LAST_MODIFIED, fmt_http_date(file.modified)),
        // A burst of publishes puts mtimes ahead of the clock, and none may be later than this.
        (DATE, fmt_http_date(SystemTime::now().max(file.modified))),
    ];
    let is_head = request.method == Method::HEAD;
    let (status, range) = match wanted {
        Wanted::NotModified => {
            return Head::Whole((StatusCode::NOT_MODIFIED, caching).into_response());
        }
        Wanted::PreconditionFailed => return Head::Whole(plain(StatusCode::PRECONDITION_FAILED)),
        Wanted::Unsatisfiable if !is_head => {
            let extent = [(CONTENT_RANGE, format!("bytes */{size}"))];
            return Head::Whole((extent, plain(StatusCode::RANGE_NOT_SATISFIABLE)).into_response());
        }
        Wanted::Part(range) if !is_head => (StatusCode::PARTIAL_CONTENT, range),
        _ => (StatusCode::OK, 0..size),
    };
    let extent = (status == StatusCode::PARTIAL_CONTENT).then(|| {
        [(
            CONTENT_RANGE,
            format!("bytes {}-{}/{size}", range.start, range.end - 1),
        )]
    });
    let content = [
        (CONTENT_TYPE, file.content_type.to_owned()),
        (CONTENT_LENGTH, (range.end - range.start).to_string()),
        (ACCEPT_RANGES, "bytes".to_owned()),
    ];
    let response = (status, caching, content, extent, ()).into_response();
    if is_head {
        return Head::Whole(response);
    }
    Head::Unsent(Unsent { response, range })
}
