//! What a store says when it turns a request down.

use std::time::{Duration, SystemTime};

use bytes::Bytes;
use hyper::http::request::Parts;
use hyper::http::{Method, Response, StatusCode};
use opendal::raw::Operation;
use serde::Deserialize;
use serde_json::Value;

use crate::cloud::{origin, will_pass};

/// Stores refuse a signature whose time is 15 minutes off.
const SUSPECT_SKEW: Duration = Duration::from_secs(10 * 60);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Remedy {
    /// Try again after a pause.
    Wait,
    /// Try again with new credentials.
    Renew,
}

pub struct Refusal {
    /// The store's name for the error, if it has one.
    pub code: String,
    pub message: String,
    pub remedy: Option<Remedy>,
    /// What the user can do.
    pub advice: Option<String>,
}

/// An error as S3 and Azure write it.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct XmlError {
    pub code: String,
    pub message: String,
    pub key: String,
    pub region: String,
}

impl XmlError {
    /// All is empty if `body` is something else.
    pub fn read(body: &[u8]) -> Self {
        quick_xml::de::from_reader(body.trim_ascii_start()).unwrap_or_default()
    }
}

impl Refusal {
    /// `None` for a success, and for the absence of what was looked up or was to be removed.
    pub fn by_status(request: &Parts, response: &Response<Bytes>) -> Option<Self> {
        let may_be_absent =
            request.method == Method::DELETE || request.extensions.get() == Some(&Operation::Stat);
        let is_absent = may_be_absent && response.status() == StatusCode::NOT_FOUND;
        (!response.status().is_success() && !is_absent).then(|| Self::of(response))
    }

    pub fn of(response: &Response<Bytes>) -> Self {
        let (status, body) = (response.status(), response.body());
        let XmlError { code, message, .. } = XmlError::read(body);
        let message = match code.is_empty() {
            true => json_message(body).unwrap_or_else(|| String::from_utf8_lossy(body).into()),
            false => message,
        };
        let remedy = match status {
            StatusCode::UNAUTHORIZED => Some(Remedy::Renew),
            status => will_pass(status).then_some(Remedy::Wait),
        };
        let advice = match status {
            StatusCode::FORBIDDEN => clock_note(response),
            status if status.is_redirection() => Some(redirect_note(response)),
            _ => None,
        };
        Self {
            code,
            message,
            remedy,
            advice,
        }
    }

    pub fn with(mut self, remedy: Remedy) -> Self {
        self.remedy = Some(remedy);
        self
    }

    /// `sign` is in the store's message when a body does not match its checksum.
    pub fn repeated_if_damaged(self, sign: &str) -> Self {
        match self.message.contains(sign) {
            true => self.with(Remedy::Wait),
            false => self,
        }
    }

    pub fn advising(mut self, advice: impl Into<String>) -> Self {
        self.advice = Some(advice.into());
        self
    }
}

/// Google's form, then JFrog's.
fn json_message(body: &[u8]) -> Option<String> {
    let json: Value = serde_json::from_slice(body).ok()?;
    let message = (json["error"]["message"].as_str()).or(json["errors"][0]["message"].as_str());
    message.map(str::to_owned)
}

/// Says so if the server's clock and ours are far apart.
pub fn clock_note(response: &Response<Bytes>) -> Option<String> {
    let theirs = httpdate::parse_http_date(response.headers().get("date")?.to_str().ok()?).ok()?;
    let (skew, way) = match SystemTime::now().duration_since(theirs) {
        Ok(skew) => (skew, "ahead of"),
        Err(error) => (error.duration(), "behind"),
    };
    let minutes = (skew.as_secs() + 30) / 60;
    (skew > SUSPECT_SKEW)
        .then(|| format!("this machine's clock is {minutes} minutes {way} the server's"))
}

fn redirect_note(response: &Response<Bytes>) -> String {
    let location = response.headers().get("location");
    let location = location.and_then(|value| value.to_str().ok()?.parse().ok());
    match location.filter(|uri: &hyper::Uri| uri.host().is_some()) {
        Some(uri) => format!(
            "it points to {}, but redirects are not followed",
            origin(&uri)
        ),
        None => "redirects are not followed".to_owned(),
    }
}
