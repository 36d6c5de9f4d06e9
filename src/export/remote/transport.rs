//! Carries opendal's requests, and adds what it has no setting for.

use std::sync::Arc;
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use futures_util::stream;
use hyper::http::{HeaderMap, HeaderValue, Method, Request, Response, StatusCode};
use opendal::raw::Operation;
use opendal::{Buffer, ErrorKind, HttpBody, HttpTransport};
use tokio::sync::Mutex;

use super::client::Client;
use super::settings::{Service, Settings};
use super::swift::Login;
use crate::config::Secret;
use crate::format::Md5;

/// opendal asks for credentials at addresses where, on most machines, nobody answers.
const CREDENTIALS_TIMEOUT: Duration = Duration::from_secs(20);

#[derive(Clone)]
pub struct Transport(Arc<Inner>);

struct Inner {
    client: Client,
    headers: HeaderMap,
    /// S3 checks an upload against it, and demands it for buckets with Object Lock.
    sends_md5: bool,
    /// Swift's token, which can expire in the middle of an export.
    token: Mutex<Option<(Login, HeaderValue)>>,
    secrets: parking_lot::Mutex<Vec<Secret>>,
}

impl Transport {
    pub fn new(settings: &Settings) -> Result<Self, String> {
        Ok(Self(Arc::new(Inner {
            client: Client::new(settings)?,
            headers: settings.headers.clone(),
            sends_md5: matches!(settings.service, Service::S3(_)),
            token: Mutex::default(),
            secrets: settings.secrets.clone().into(),
        })))
    }

    /// Returns the address of the Swift account.
    pub async fn log_in(&self, login: &Login) -> Result<String, String> {
        let session = login.perform(&self.0.client).await?;
        *self.0.token.lock().await = Some((login.clone(), session.token));
        Ok(session.storage_url)
    }

    /// `text` without any secret that the config has or that a request has carried.
    pub fn blot(&self, text: &str) -> String {
        let secrets = self.0.secrets.lock();
        let secrets = secrets.iter().filter(|secret| !secret.is_empty());
        secrets.fold(text.to_owned(), |text, secret| {
            text.replace(secret.expose(), "***")
        })
    }

    fn remember_secrets(&self, headers: &HeaderMap) {
        let names = ["authorization", "x-amz-security-token", "x-auth-token"];
        let values = names
            .iter()
            .filter_map(|name| headers.get(*name)?.to_str().ok());
        let tokens = values.filter_map(|value| value.rsplit(' ').next());
        self.0.secrets.lock().extend(tokens.map(Secret::new));
    }

    async fn send(&self, request: Request<Bytes>) -> Result<Response<Bytes>, String> {
        let is_for_store = request.extensions().get::<Operation>().is_some();
        let md5 =
            (self.0.sends_md5 && request.method() == Method::PUT).then(|| Md5::of(request.body()));
        let mut request =
            reqwest::Request::try_from(request).map_err(|_| "the address is not valid")?;
        if !is_for_store {
            let answer =
                tokio::time::timeout(CREDENTIALS_TIMEOUT, self.0.client.send(request)).await;
            return answer.map_err(|_| "no answer came")?;
        }
        request.headers_mut().extend(self.0.headers.clone());
        if let Some(md5) = md5.and_then(|md5| BASE64_STANDARD.encode(md5.0).parse().ok()) {
            request.headers_mut().insert("content-md5", md5);
        }

        let token = self
            .0
            .token
            .lock()
            .await
            .as_ref()
            .map(|(_, token)| token.clone());
        let response = self.send_as(&request, token.as_ref()).await?;
        match token.filter(|_| response.status() == StatusCode::UNAUTHORIZED) {
            Some(expired) => {
                self.send_as(&request, self.renew(&expired).await?.as_ref())
                    .await
            }
            None => Ok(response),
        }
    }

    async fn send_as(
        &self,
        request: &reqwest::Request,
        token: Option<&HeaderValue>,
    ) -> Result<Response<Bytes>, String> {
        let mut copy = request
            .try_clone()
            .ok_or("the request cannot be repeated")?;
        if let Some(token) = token {
            copy.headers_mut().insert("x-auth-token", token.clone());
        }
        let headers = copy.headers().clone();
        let response = self.0.client.send_with_retries(copy).await?;
        if !response.status().is_success() && !response.body().is_empty() {
            self.remember_secrets(&headers);
        }
        Ok(response)
    }

    /// Logs in again, unless another worker just has.
    async fn renew(&self, expired: &HeaderValue) -> Result<Option<HeaderValue>, String> {
        let mut held = self.0.token.lock().await;
        let Some((login, token)) = held.as_mut() else {
            return Ok(None);
        };
        if token == expired {
            *token = login.perform(&self.0.client).await?.token;
        }
        Ok(Some(token.clone()))
    }
}

impl HttpTransport for Transport {
    async fn fetch(&self, request: Request<Buffer>) -> opendal::Result<Response<HttpBody>> {
        let response = self.send(request.map(|body| body.to_bytes())).await;
        let response =
            response.map_err(|problem| opendal::Error::new(ErrorKind::Unexpected, problem))?;
        // opendal quotes the body of a refusal, but not its status.
        let status = response.status();
        let is_silent = !status.is_success() && response.body().is_empty();
        Ok(response.map(|body| {
            let body = if is_silent {
                status.to_string().into()
            } else {
                body
            };
            HttpBody::new(stream::iter([Ok(Buffer::from(body))]), None)
        }))
    }
}
