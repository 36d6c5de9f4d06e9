//! A row of the route table.

use axum::body::Body;
use axum::http::Method;
use futures_util::future::BoxFuture;
use percent_encoding::percent_decode_str;

use super::access::Need;
use super::call::Call;
use super::job::Job;
use super::openapi::Shape;
use super::reply::{Answer, ApiError};

#[derive(Clone, Copy)]
pub enum Handler {
    /// Runs at once, on a thread that may block. It must not change what a task can hold.
    Direct(fn(&Call) -> Answer),
    /// Checks the request and gives work for the task queue.
    Queued(fn(&Call) -> Answer<Job>),
    /// Reads the body itself, or waits without holding a thread.
    Async(for<'a> fn(&'a Call, &'a mut Body) -> BoxFuture<'a, Answer>),
}

/// When a queued route answers 202 and a task, instead of waiting for it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Background {
    /// With `_async`, or else by the setting `AsyncAPI`.
    ByRequestOrSetting,
    ByRequest,
    Never,
}

#[derive(Clone)]
pub enum Payload {
    None,
    /// One object with the fields of all these types, or a form with them.
    Json(Vec<Shape>),
    Multipart,
    Bytes,
}

pub struct Route {
    /// The method and the path.
    pub line: &'static str,
    pub method: Method,
    pub path: &'static str,
    pub need: Need,
    pub handler: Handler,
    pub background: Background,
    pub summary: &'static str,
    pub status: u16,
    /// Names of query parameters, with what each does.
    pub query: &'static [(&'static str, &'static str)],
    pub payload: Payload,
    pub returns: Option<Shape>,
    pub error_statuses: ErrorStatuses,
}

/// Where aptly answers a kind of error with another status than the usual one: (usual, aptly's).
#[derive(Clone, Copy, Default)]
pub struct ErrorStatuses(pub &'static [(u16, u16)]);

impl ErrorStatuses {
    pub fn apply(self, error: ApiError) -> ApiError {
        match self.0.iter().find(|(usual, _)| *usual == error.status) {
            Some(&(_, status)) => error.with_status(status),
            None => error,
        }
    }
}

impl Route {
    /// `line` is a method and a path, such as `GET /api/repos/{name}`.
    pub fn new(line: &'static str, need: Need, handler: Handler, summary: &'static str) -> Self {
        let (method, path) = line
            .split_once(' ')
            .expect("a route is a method and a path");
        Self {
            line,
            method: method.parse().expect("a route starts with a method"),
            path,
            need,
            handler,
            background: Background::ByRequestOrSetting,
            summary,
            status: 200,
            query: &[],
            payload: Payload::None,
            returns: None,
            error_statuses: ErrorStatuses::default(),
        }
    }

    pub fn status(self, status: u16) -> Self {
        Self { status, ..self }
    }

    pub fn background(self, background: Background) -> Self {
        Self { background, ..self }
    }

    pub fn query(self, query: &'static [(&'static str, &'static str)]) -> Self {
        Self { query, ..self }
    }

    pub fn payload(self, payload: Payload) -> Self {
        Self { payload, ..self }
    }

    pub fn errors(self, statuses: &'static [(u16, u16)]) -> Self {
        Self {
            error_statuses: ErrorStatuses(statuses),
            ..self
        }
    }

    /// Can be given again, for a body that has the fields of several types.
    pub fn body(mut self, shape: Shape) -> Self {
        match &mut self.payload {
            Payload::Json(parts) => parts.push(shape),
            other => *other = Payload::Json(vec![shape]),
        }
        self
    }

    pub fn returns(self, shape: Shape) -> Self {
        Self {
            returns: Some(shape),
            ..self
        }
    }

    pub fn parameter_names(&self) -> impl Iterator<Item = &'static str> {
        self.path
            .split('/')
            .filter_map(|segment| Some(placeholder(segment)?.1))
    }

    /// The decoded parameters, if `path` is this route's. As in aptly, one may be empty:
    /// `/api/publish//stable` has the default prefix.
    pub fn capture(&self, path: &str) -> Option<Vec<(&'static str, String)>> {
        let mut segments = path.split('/');
        let mut parameters = Vec::new();
        for pattern in self.path.split('/') {
            let segment = segments.next()?;
            match placeholder(pattern) {
                Some((start, name)) => {
                    let value = percent_decode_str(segment.strip_prefix(start)?);
                    parameters.push((name, value.decode_utf8().ok()?.into_owned()));
                }
                None if pattern == segment => {}
                None => return None,
            }
        }
        segments.next().is_none().then_some(parameters)
    }
}

/// The fixed start of a segment such as `graph.{ext}`, and its parameter's name.
fn placeholder(segment: &str) -> Option<(&str, &str)> {
    segment.strip_suffix('}')?.split_once('{')
}
