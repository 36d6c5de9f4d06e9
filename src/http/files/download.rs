//! The response for a file.

use std::sync::Arc;

use axum::http::request::Parts;
use axum::response::Response;

use super::Answer;
use super::content::{self, Description, Head};
use super::recent::RecentFiles;
use crate::error::Result;
use crate::view::{File, View};

/// A request for a path of a view.
pub(super) struct Download<'d> {
    pub recent: &'d RecentFiles,
    pub view: &'d Arc<View>,
    pub request: &'d Parts,
    pub path: &'d str,
}

impl Download<'_> {
    /// Opens the file only if bytes of it are to be sent. `change_count` is the view's from before
    /// the file was looked up.
    pub fn answer(&self, file: File, change_count: u64) -> Result<Answer> {
        let unsent = match self.head(&file) {
            Head::Whole(response) => return Ok(Answer::Ready(response)),
            Head::Unsent(unsent) => unsent,
        };
        let Some(opened) = self.view.open_local(&file)? else {
            return Ok(Answer::Unfetched(file, unsent));
        };
        (self.recent).remember(self.view, change_count, self.path, &file, &opened);
        Ok(Answer::Ready(unsent.with_body(opened)))
    }

    /// The answer, if it can be given without waiting.
    pub fn answer_at_once(&self) -> Option<Response> {
        if self.request.uri.path().ends_with('/') {
            return None;
        }
        let (file, opened) = self.recent.open(self.view, self.path)?;
        Some(match self.head(&file) {
            Head::Whole(response) => response,
            Head::Unsent(unsent) => unsent.with_body(opened),
        })
    }

    fn head(&self, file: &File) -> Head {
        let description = Description {
            size: file.size,
            id: file.id,
            modified: file.modified(),
            cache_control: file.cache_control(self.path),
            content_type: file.content_type(self.path),
        };
        content::head(self.request, &description)
    }
}
