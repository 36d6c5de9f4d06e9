//! HTTP with time limits, and with back-off for throttling and passing errors.

use std::error::Error;
use std::time::Duration;

use bytes::Bytes;
use hyper::http::Response;
use hyper::http::header::RETRY_AFTER;
use reqwest::redirect::Policy;
use reqwest::{Request, Url};

use super::Settings;
use crate::fetch::install_tls_provider;

const ATTEMPTS: u32 = 7;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
/// An upload slower than this, in bytes a second, is taken to have stalled.
const SLOWEST_UPLOAD: u64 = 16 << 10;

pub struct Client {
    pub http: reqwest::Client,
    timeout: Duration,
    debug: bool,
}

impl Client {
    pub fn new(settings: &Settings) -> Result<Self, String> {
        install_tls_provider();
        let builder = reqwest::Client::builder()
            .user_agent(concat!("debshelf/", env!("CARGO_PKG_VERSION")))
            .connect_timeout(Duration::from_secs(10))
            // Tokens and keys travel in headers that would follow to any host.
            .redirect(Policy::none());
        let http = builder.build().map_err(innermost_cause)?;
        Ok(Self {
            http,
            timeout: settings.timeout,
            debug: settings.debug,
        })
    }

    pub async fn send(&self, mut request: Request) -> Result<Response<Bytes>, String> {
        let size = request
            .body()
            .and_then(|body| body.as_bytes())
            .map_or(0, <[u8]>::len);
        let allowance = Duration::from_secs(size as u64 / SLOWEST_UPLOAD);
        *request.timeout_mut() =
            (!self.timeout.is_zero()).then(|| self.timeout.saturating_add(allowance));
        let (method, url) = (request.method().clone(), request.url().clone());
        let exchange = async {
            let answer = self.http.execute(request).await?;
            let (status, headers) = (answer.status(), answer.headers().clone());
            let mut response = Response::new(answer.bytes().await?);
            (*response.status_mut(), *response.headers_mut()) = (status, headers);
            Ok(response)
        };
        let outcome = exchange
            .await
            .map_err(|error| format!("{}: {}", origin(&url), innermost_cause(error)));
        // Neither headers nor the query, which can hold credentials.
        let said = outcome
            .as_ref()
            .map_or_else(String::clone, |response| response.status().to_string());
        let line = format!(
            "{method} {}{} ({size} bytes): {said}",
            origin(&url),
            url.path()
        );
        if self.debug {
            tracing::info!("{line}");
        } else {
            tracing::debug!("{line}");
        }
        outcome
    }

    pub async fn send_with_retries(&self, request: Request) -> Result<Response<Bytes>, String> {
        let mut attempt = 1;
        loop {
            let Some(copy) = request.try_clone() else {
                return self.send(request).await;
            };
            let (problem, asked_pause) = match self.send(copy).await {
                Ok(response) if !will_pass(&response) => return Ok(response),
                Ok(response) => (
                    format!("{} answers {}", origin(request.url()), response.status()),
                    retry_after(&response),
                ),
                Err(problem) => (problem, None),
            };
            if attempt == ATTEMPTS {
                return Err(format!("{problem} (tried {ATTEMPTS} times)"));
            }
            // Jitter keeps the workers from coming back all at once.
            let pause =
                (FIRST_PAUSE * (1 << (attempt - 1))).mul_f64(0.5 + rand::random::<f64>() / 2.0);
            tokio::time::sleep(
                pause
                    .max(asked_pause.unwrap_or_default())
                    .min(LONGEST_PAUSE),
            )
            .await;
            attempt += 1;
        }
    }
}

/// 498 is how Swift throttles.
fn will_pass(response: &Response<Bytes>) -> bool {
    matches!(
        response.status().as_u16(),
        408 | 429 | 498 | 499 | 500 | 502 | 503 | 504
    )
}

fn retry_after(response: &Response<Bytes>) -> Option<Duration> {
    let seconds = response.headers().get(RETRY_AFTER)?.to_str().ok()?;
    seconds.parse().ok().map(Duration::from_secs)
}

fn origin(url: &Url) -> String {
    url.origin().ascii_serialization()
}

fn innermost_cause(error: reqwest::Error) -> String {
    let error = error.without_url();
    let mut cause: &dyn Error = &error;
    while let Some(inner) = cause.source() {
        cause = inner;
    }
    cause.to_string()
}
