//! The response for a file.

use axum::http::request::Parts;

use super::Answer;
use super::content::{self, Description, Head};
use crate::error::Result;
use crate::view::{File, View};

/// Opens the file only if bytes of it are to be sent.
pub(super) fn answer(view: &View, request: &Parts, path: &str, file: File) -> Result<Answer> {
    let description = Description {
        size: file.size,
        id: file.id,
        modified: file.modified(),
        cache_control: file.cache_control(path),
        content_type: file.content_type(path),
    };
    Ok(match content::head(request, &description) {
        Head::Whole(response) => Answer::Ready(response),
        Head::Unsent(unsent) => match view.open_local(&file)? {
            Some(opened) => Answer::Ready(unsent.with_body(opened)),
            None => Answer::Unfetched(file, unsent),
        },
    })
}
