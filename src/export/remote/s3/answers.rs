//! Reads S3's answers, some of which hide an error behind the status 200.

use std::sync::atomic::Ordering;

use bytes::Bytes;
use hyper::http::request::Parts;
use hyper::http::{Method, Response, StatusCode};
use serde::Deserialize;

use super::{ACL, Amazon};
use crate::export::remote::refusal::{Refusal, Remedy, XmlError, clock_note};

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct Removals {
    error: Vec<XmlError>,
}

pub fn refusal(request: &Parts, response: &mut Response<Bytes>) -> Option<Refusal> {
    if response.status() != StatusCode::OK {
        return Refusal::by_status(request, response);
    }
    match request.method {
        // Some stores answer so, and opendal takes only Amazon's status.
        Method::DELETE => *response.status_mut() = StatusCode::NO_CONTENT,
        Method::POST if !XmlError::read(response.body()).code.is_empty() => {
            return Some(Refusal::of(response));
        }
        Method::POST if removes_many(request) => return refused_removal(response),
        _ => {}
    }
    None
}

fn removes_many(request: &Parts) -> bool {
    request.uri.query() == Some("delete")
}

/// Each key has an outcome of its own. One that will not pass is the one to tell.
fn refused_removal(response: &mut Response<Bytes>) -> Option<Refusal> {
    let removals: Removals = quick_xml::de::from_reader(&response.body()[..]).ok()?;
    let errors = (removals.error.into_iter()).filter(|error| error.code != "NoSuchKey");
    let Some(XmlError {
        code, message, key, ..
    }) = errors.min_by_key(|it| will_pass(&it.code))
    else {
        *response.body_mut() = "<DeleteResult/>".into();
        return None;
    };
    Some(Refusal {
        code,
        message: format!("{message} (for {key})"),
        ..Refusal::of(response)
    })
}

fn will_pass(code: &str) -> bool {
    matches!(
        code,
        "BadDigest"
            | "IncompleteBody"
            | "InternalError"
            | "OperationAborted"
            | "RequestTimeout"
            | "ServiceUnavailable"
            | "SlowDown"
            | "XAmzContentSHA256Mismatch"
    )
}

impl Amazon {
    /// Adds what can be done about a refusal, by debshelf or by the user.
    pub(super) fn explain(
        &self,
        refusal: Refusal,
        request: &Parts,
        response: &Response<Bytes>,
    ) -> Refusal {
        if let Some(region) = self.other_region(response) {
            let ours = &self.region;
            return refusal.advising(format!(
                "the bucket is in the region {region}, not in {ours}: set region to {region}"
            ));
        }
        match &*refusal.code {
            code if will_pass(code) => refusal.with(Remedy::Wait),
            // With a clock that is right, the request was held up on its way.
            "RequestTimeTooSkewed" if clock_note(response).is_none() => refusal.with(Remedy::Wait),
            "ExpiredToken" | "TokenRefreshRequired" => refusal.with(Remedy::Renew),
            "AccessControlListNotSupported" if self.endpoint.acl.is_empty() => {
                self.omits_acl.store(true, Ordering::Relaxed);
                refusal.with(Remedy::Wait)
            }
            "AccessControlListNotSupported" => refusal.advising("set acl to none"),
            "NotImplemented" | "MethodNotAllowed" if removes_many(request) => {
                refusal.advising("set disableMultiDel, to remove objects one by one")
            }
            "AccessDenied" => refusal.advising(format!("this needs {}", rights_for(request))),
            _ => refusal,
        }
    }

    fn other_region(&self, response: &Response<Bytes>) -> Option<String> {
        if !matches!(response.status().as_u16(), 301 | 307 | 400) {
            return None;
        }
        let header = response.headers().get("x-amz-bucket-region");
        let header = header.and_then(|value| Some(value.to_str().ok()?.to_owned()));
        let region = header.unwrap_or_else(|| XmlError::read(response.body()).region);
        Some(region).filter(|region| !region.is_empty() && *region != self.region)
    }
}

fn rights_for(request: &Parts) -> &'static str {
    match request.method {
        _ if removes_many(request) => "s3:DeleteObject",
        Method::DELETE => "s3:DeleteObject",
        // Without the second, Amazon does not say that an object is missing.
        Method::HEAD | Method::GET => "s3:GetObject and s3:ListBucket",
        _ if request.headers.contains_key(ACL) => {
            "s3:PutObject and, unless acl is none, s3:PutObjectAcl"
        }
        _ => "s3:PutObject",
    }
}
