//! OpenStack Swift.

mod login;

use std::time::Instant;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use hyper::http::request::Parts;
use hyper::http::{Method, Request, Response, StatusCode};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use self::login::{Login, Session};
use super::bucket::Bucket;
use super::operator::{LargeFiles, OperatorBucket};
use super::refusal::{Refusal, Remedy};
use super::settings::Settings;
use super::transport::{Protocol, Transport, set_header};
use crate::cloud::{Client, CloudResult, Renewing};
use crate::config::{Config, SwiftEndpoint};
use crate::error::Result;
use crate::export::ExportError;
use crate::format::Md5;

struct Swift {
    login: Login,
    /// Percent-encoded.
    container: String,
    session: Renewing<Session>,
}

pub fn settings(config: &Config, endpoint: &SwiftEndpoint) -> Result<Settings> {
    if endpoint.container.is_empty() || endpoint.container.contains('/') {
        return Err(ExportError::setting(
            "container",
            "must be set, and cannot hold a slash",
        ));
    }
    let swift = Swift {
        login: Login::new(config, endpoint)?,
        container: utf8_percent_encode(&endpoint.container, NON_ALPHANUMERIC).to_string(),
        session: Renewing::default(),
    };
    let place = format!("{}/{}", swift.login.account, swift.container);
    let password = swift.login.password.clone();
    let mut settings = Settings::new(config, swift, place, &endpoint.prefix)?;
    settings.secrets.push(password);
    Ok(settings)
}

impl Protocol for Swift {
    fn open(&self, transport: Transport) -> Result<Box<dyn Bucket>> {
        let session = self
            .session
            .get(None, self.login.perform(transport.client()));
        let account = transport.block_on(session)?.storage_url;
        let swift = opendal::services::Swift::default().endpoint(&account);
        // Parts would stay objects of their own, which no later removal finds.
        OperatorBucket::open(
            swift.container(&self.container),
            transport,
            LargeFiles::Whole,
        )
    }

    fn complete(&self, request: &mut Request<Bytes>) {
        if request.method() == Method::PUT {
            let md5 = Md5::of(request.body());
            set_header(request, "etag", &md5.to_string());
        } else if matches!(*request.method(), Method::HEAD | Method::GET) {
            // Otherwise any one replica answers, though it may lag behind.
            set_header(request, "x-newest", "true");
        }
    }

    fn authorize<'a>(
        &'a self,
        request: &'a mut Parts,
        client: &'a Client,
        refused: Option<Instant>,
    ) -> BoxFuture<'a, CloudResult<()>> {
        Box::pin(async move {
            let session = self
                .session
                .get(refused, self.login.perform(client))
                .await?;
            request.headers.insert("x-auth-token", session.token);
            Ok(())
        })
    }

    fn judge(&self, request: &Parts, response: &mut Response<Bytes>) -> Option<Refusal> {
        // A listing may end so, but opendal expects JSON.
        if request.method == Method::GET && response.status() == StatusCode::NO_CONTENT {
            *response = Response::new("[]".into());
        }
        let refusal = Refusal::by_status(request, response)?;
        Some(match response.status().as_u16() {
            404 => refusal.advising("the container does not exist"),
            413 => refusal.advising("the file is over the limit on an object's size, or a quota"),
            // The ETag does not match what arrived.
            422 => refusal.with(Remedy::Wait),
            _ => refusal,
        })
    }
}
