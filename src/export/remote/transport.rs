//! Carries requests to a store: signs each try anew, repeats what may pass, and words what does not.

use std::sync::Arc;
use std::time::Instant;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use futures_util::future::BoxFuture;
use futures_util::stream;
use hyper::http::header::{CONTENT_LENGTH, RANGE};
use hyper::http::request::Parts;
use hyper::http::{HeaderMap, HeaderValue, Method, Request, Response};
use opendal::{Buffer, ErrorKind, HttpBody, HttpTransport};
use tokio::runtime::Handle;

use super::bucket::Bucket;
use super::refusal::{Refusal, Remedy};
use super::settings::Settings;
use crate::cloud::{Client, CloudError, CloudResult, Tries, origin};
use crate::config::Secret;
use crate::error::Result;
use crate::format::Md5;
use crate::text;

const LONGEST_QUOTE: usize = 400;
const SECRET_HEADERS: [&str; 4] = [
    "authorization",
    "x-amz-security-token",
    "x-auth-token",
    "x-jfrog-art-api",
];

/// The rules of one kind of store.
pub trait Protocol: Send + Sync {
    fn open(&self, transport: Transport) -> Result<Box<dyn Bucket>>;

    /// Adds what is the same for every try.
    fn complete(&self, request: &mut Request<Bytes>);

    /// The last change to a try. `refused` is when one was made whose credentials had run out.
    fn authorize<'a>(
        &'a self,
        request: &'a mut Parts,
        client: &'a Client,
        refused: Option<Instant>,
    ) -> BoxFuture<'a, CloudResult<()>>;

    /// `None` if the response is what the caller waits for.
    fn judge(&self, request: &Parts, response: &mut Response<Bytes>) -> Option<Refusal>;
}

#[derive(Clone)]
pub struct Transport {
    protocol: Arc<dyn Protocol>,
    client: Client,
    runtime: Handle,
    secrets: Arc<[Secret]>,
}

/// One try.
struct Exchange {
    request: Parts,
    signed_at: Instant,
    response: CloudResult<Response<Bytes>>,
}

impl Transport {
    pub fn new(settings: &Settings, runtime: Handle) -> Result<Self> {
        let mut client = Client::new(settings.timeout)?;
        client.logs_requests = settings.debug;
        Ok(Self {
            protocol: settings.protocol.clone(),
            client,
            runtime,
            secrets: settings.secrets.as_slice().into(),
        })
    }

    pub fn client(&self) -> &Client {
        &self.client
    }

    pub fn block_on<T>(&self, work: impl Future<Output = T>) -> T {
        self.runtime.block_on(work)
    }

    pub async fn send(&self, mut request: Request<Bytes>) -> CloudResult<Response<Bytes>> {
        self.protocol.complete(&mut request);
        if matches!(*request.method(), Method::PUT | Method::POST) {
            let length = request.body().len();
            request.headers_mut().insert(CONTENT_LENGTH, length.into());
        }
        let (mut tries, mut refused, mut was_renewed) = (Tries::default(), None, false);
        loop {
            let exchange = self.try_for_cause(&request, refused.take()).await?;
            let mut response = match exchange.response {
                Ok(response) => response,
                Err(problem) => {
                    tries.pause(problem, None).await?;
                    continue;
                }
            };
            let Some(refusal) = self.protocol.judge(&exchange.request, &mut response) else {
                return Ok(response);
            };
            let problem = self.describe(&refusal, &exchange.request, &response);
            match refusal.remedy {
                Some(Remedy::Wait) => tries.pause(problem, Some(response.headers())).await?,
                Some(Remedy::Renew) if !was_renewed => {
                    (refused, was_renewed) = (Some(exchange.signed_at), true);
                }
                _ => return Err(problem),
            }
        }
    }

    /// The answer to HEAD has no body to name a cause, so a refused one is asked again as GET.
    async fn try_for_cause(
        &self,
        request: &Request<Bytes>,
        refused: Option<Instant>,
    ) -> CloudResult<Exchange> {
        let is_refused = |exchange: &Exchange| {
            (exchange.response.as_ref()).is_ok_and(|it| matches!(it.status().as_u16(), 400 | 403))
        };
        let exchange = self.try_once(request.clone(), refused).await?;
        if request.method() != Method::HEAD || !is_refused(&exchange) {
            return Ok(exchange);
        }
        let mut get = request.clone();
        *get.method_mut() = Method::GET;
        (get.headers_mut()).insert(RANGE, HeaderValue::from_static("bytes=0-0"));
        let second = self.try_once(get, None).await?;
        Ok(if is_refused(&second) {
            second
        } else {
            exchange
        })
    }

    async fn try_once(
        &self,
        request: Request<Bytes>,
        refused: Option<Instant>,
    ) -> CloudResult<Exchange> {
        let (mut request, body) = request.into_parts();
        (self.protocol.authorize(&mut request, &self.client, refused)).await?;
        let signed_at = Instant::now();
        let response = self
            .client
            .send(Request::from_parts(request.clone(), body))
            .await;
        Ok(Exchange {
            request,
            signed_at,
            response,
        })
    }

    fn describe(
        &self,
        refusal: &Refusal,
        request: &Parts,
        response: &Response<Bytes>,
    ) -> CloudError {
        let (origin, status) = (origin(&request.uri), response.status());
        let mut text = match status.as_u16() {
            200 => format!("{origin} answers"),
            401 | 403 => format!("PermissionDenied: {origin} answers {status}"),
            _ => format!("{origin} answers {status}"),
        };
        let advice = refusal.advice.as_deref().unwrap_or_default();
        for (mark, part) in [
            (": ", &*refusal.code),
            (": ", &refusal.message),
            ("; ", advice),
        ] {
            let part = self.quote(part, &request.headers);
            if !part.is_empty() {
                text.extend([mark, part.trim_end_matches('.')]);
            }
        }
        CloudError::new(text)
    }

    /// What a server said, on one short line, without the secrets of the config and of `sent`.
    pub fn quote(&self, said: &str, sent: &HeaderMap) -> String {
        let headers = SECRET_HEADERS
            .iter()
            .filter_map(|name| sent.get(*name)?.to_str().ok());
        let tokens = headers.filter_map(|value| value.rsplit(' ').next());
        let secrets = tokens.chain(self.secrets.iter().map(Secret::expose));
        let said = (secrets.filter(|secret| !secret.is_empty()))
            .fold(said.to_owned(), |said, secret| said.replace(secret, "***"));
        let line = Vec::from_iter(said.split_whitespace()).join(" ");
        text::harmless(&String::from_iter(line.chars().take(LONGEST_QUOTE))).into_owned()
    }
}

impl HttpTransport for Transport {
    async fn fetch(&self, request: Request<Buffer>) -> opendal::Result<Response<HttpBody>> {
        let response = self.send(request.map(|body| body.to_bytes())).await;
        let failure =
            |cause| opendal::Error::new(ErrorKind::Unexpected, "refused").set_source(cause);
        let body = |body: Bytes| HttpBody::new(stream::iter([Ok(Buffer::from(body))]), None);
        Ok(response.map_err(failure)?.map(body))
    }
}

/// `value` is printable ASCII.
pub fn set_header(request: &mut Request<Bytes>, name: &'static str, value: &str) {
    if let Ok(value) = HeaderValue::from_str(value) {
        request.headers_mut().insert(name, value);
    }
}

/// Has the store refuse a body that was damaged on its way.
pub fn add_content_md5(request: &mut Request<Bytes>) {
    let md5 = BASE64_STANDARD.encode(Md5::of(request.body()).0);
    set_header(request, "content-md5", &md5);
}
