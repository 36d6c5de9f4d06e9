//! An operation's error as a REST client reads it: with the phrase of aptly's that clients look
//! for, and with advice that names parameters and routes.

mod advice;
mod notices;
mod phrases;

use std::path::Path;
use std::sync::Arc;

pub use self::notices::RouteNotices;
use super::reply::ApiError;
use super::route::Route;
use crate::error::Error;
use crate::ops::upload;

/// Words errors for one route.
#[derive(Clone)]
pub struct ErrorWords {
    routes: Arc<[Route]>,
    line: &'static str,
}

impl ErrorWords {
    pub fn new(routes: Arc<[Route]>, route: &Route) -> Self {
        let line = route.line;
        Self { routes, line }
    }

    pub fn error(&self, error: ApiError) -> ApiError {
        let Some(cause) = &error.cause else {
            return error;
        };
        let message = phrases::message(self.line, cause);
        match self.advice(cause) {
            Some(advice) => ApiError::new(error.status, format_args!("{message} ({advice})")),
            None => ApiError::new(error.status, message),
        }
    }

    /// Why an uploaded file was not taken.
    pub fn warning(&self, file: &Path, error: &Error) -> String {
        let message = upload::aptly_warning(file, error);
        match self.advice(error) {
            Some(advice) => format!("{message}; {advice}"),
            None => message,
        }
    }

    /// Only commands are translated: the rest may hold names that look like flags.
    pub fn notice(&self, message: &str) -> String {
        advice::translate_commands(message, self.line, &self.routes)
    }

    fn advice(&self, error: &Error) -> Option<String> {
        Some(advice::translate(&error.hint()?, self.line, &self.routes))
    }
}
