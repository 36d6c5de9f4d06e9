//! The response for a file.

use std::time::SystemTime;

use axum::http::header::{
    ACCEPT_RANGES, CACHE_CONTROL, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, DATE, ETAG,
    LAST_MODIFIED,
};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode};
use axum::response::IntoResponse;
use httpdate::fmt_http_date;

use super::conditions::{self, Validators, Wanted};
use super::{Answer, body, plain};
use crate::error::Result;
use crate::view::{File, View};

/// Opens the file only if bytes of it are to be sent.
pub(super) fn answer(view: &View, request: &Parts, path: &str, file: File) -> Result<Answer> {
    let size = file.size;
    let validators = Validators {
        etag: format!("\"{}\"", file.id),
        modified: file.modified(),
    };
    let wanted = conditions::evaluate(&request.headers, &validators, size);
    let caching = [
        (CACHE_CONTROL, file.cache_control(path).to_owned()),
        (ETAG, validators.etag),
        (LAST_MODIFIED, fmt_http_date(validators.modified)),
        // A burst of publishes puts mtimes ahead of the clock, and none may be later than this.
        (
            DATE,
            fmt_http_date(SystemTime::now().max(validators.modified)),
        ),
    ];
    let ready = |response| Ok(Answer::Ready(response));
    let is_head = request.method == Method::HEAD;
    let (status, range) = match wanted {
        Wanted::NotModified => return ready((StatusCode::NOT_MODIFIED, caching).into_response()),
        Wanted::PreconditionFailed => return ready(plain(StatusCode::PRECONDITION_FAILED)),
        Wanted::Unsatisfiable if !is_head => {
            let extent = [(CONTENT_RANGE, format!("bytes */{size}"))];
            return ready((extent, plain(StatusCode::RANGE_NOT_SATISFIABLE)).into_response());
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
        (CONTENT_TYPE, file.content_type(path).to_owned()),
        (CONTENT_LENGTH, (range.end - range.start).to_string()),
        (ACCEPT_RANGES, "bytes".to_owned()),
    ];
    let mut response = (status, caching, content, extent, ()).into_response();
    if !is_head {
        let Some(opened) = view.open_local(&file)? else {
            return Ok(Answer::Unfetched(file));
        };
        *response.body_mut() = body::stream(opened, range);
    }
    ready(response)
}
