//! HTTP and HTTPS.

use std::error::Error as StdError;
use std::time::Duration;

use bytes::Bytes;
use reqwest::header::{self, HeaderName, HeaderValue};
use reqwest::{Client, Method, Response, StatusCode};
use tokio::runtime::{self, Runtime};
use url::Url;

use super::address::credentials;
use super::transport::{Body, Reply, Request};
use super::{Address, Cause, Settings, install_tls_provider};

const MOST_REDIRECTS: usize = 10;

enum Login {
    Basic { user: String, password: String },
    Token(HeaderValue),
}

/// Connections for one transfer at a time.
///
/// They are driven on the caller's thread. reqwest's blocking client hands every request and every
/// piece to a thread of its own, which costs more than a small package takes to arrive.
pub(super) struct Http {
    /// Taken only when dropped.
    runtime: Option<Runtime>,
    /// Apart from `secure` so that plain HTTP does not wait for the root certificates to load.
    plain: Option<Client>,
    secure: Option<Client>,
}

impl Http {
    pub fn new() -> Result<Self, Cause> {
        let runtime = runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .map_err(|error| Cause::Refused(error.to_string()))?;
        Ok(Self {
            runtime: Some(runtime),
            plain: None,
            secure: None,
        })
    }

    pub fn open(
        &mut self,
        address: &Address,
        request: Request,
        settings: &Settings,
    ) -> Result<Reply<'_>, Cause> {
        let mut response = self.follow_redirects(address, request, settings)?;
        let mut start = 0;
        if let Request::From(offset @ 1..) = request {
            let resumed = text(&response, header::CONTENT_RANGE)
                .is_some_and(|range| range.starts_with(&format!("bytes {offset}-")));
            match response.status() {
                StatusCode::PARTIAL_CONTENT if resumed => start = offset,
                StatusCode::PARTIAL_CONTENT | StatusCode::RANGE_NOT_SATISFIABLE => {
                    response = self.follow_redirects(address, Request::From(0), settings)?;
                }
                _ => {}
            }
        }
        match (response.status(), request) {
            (StatusCode::OK, _) => {}
            (StatusCode::PARTIAL_CONTENT, _) if start > 0 => {}
            (StatusCode::NOT_MODIFIED, Request::Fresh(Some(_))) => return Ok(Reply::default()),
            (status, _) => {
                let retry_after = number(&response, header::RETRY_AFTER).map(Duration::from_secs);
                self.drain(response);
                return Err(Cause::Status {
                    status,
                    retry_after,
                });
            }
        }
        let mut reply = Reply {
            start,
            length: number(&response, header::CONTENT_LENGTH).map(|n| n.saturating_add(start)),
            ..Reply::default()
        };
        if let Request::Fresh(_) = request {
            reply.etag = text(&response, header::ETAG).map(str::to_owned);
        }
        if !matches!(request, Request::Length) {
            reply.body = Some(Box::new(HttpBody {
                http: self,
                response,
                piece: Bytes::new(),
                timeout: settings.timeout,
            }));
        }
        Ok(reply)
    }

    /// Credentials go only to the server that they were given for, and HTTPS is never given up.
    fn follow_redirects(
        &mut self,
        address: &Address,
        request: Request,
        settings: &Settings,
    ) -> Result<Response, Cause> {
        let first = address.url();
        let mut url = first.clone();
        for _ in 0..=MOST_REDIRECTS {
            let is_first_server = is_same_server(first, &url);
            let login =
                credentials(&url).or_else(|| credentials(first).filter(|_| is_first_server));
            let login = match login {
                Some((user, password)) => Some(Login::Basic { user, password }),
                None if address.is_registry() && is_first_server => {
                    let token = settings.google.authorization().map_err(Cause::Local)?;
                    token.map(Login::Token)
                }
                None => None,
            };
            let response = self.send(url.clone(), login, request, settings)?;
            if !matches!(response.status().as_u16(), 301..=303 | 307 | 308) {
                return Ok(response);
            }
            let next = text(&response, header::LOCATION)
                .and_then(|location| url.join(location).ok())
                .ok_or_else(|| Cause::Refused("it is redirected to no valid address".into()))?;
            if !matches!(
                (url.scheme(), next.scheme()),
                (_, "https") | ("http", "http")
            ) {
                return Err(Cause::Refused(format!(
                    "a redirect from {}: to {}: is not followed",
                    url.scheme(),
                    next.scheme()
                )));
            }
            self.drain(response);
            url = next;
        }
        Err(Cause::Refused(format!(
            "it is redirected more than {MOST_REDIRECTS} times"
        )))
    }

    fn send(
        &mut self,
        mut url: Url,
        login: Option<Login>,
        request: Request,
        settings: &Settings,
    ) -> Result<Response, Cause> {
        // These fail only for URLs without a host, which have no credentials either.
        let _ = url.set_username("");
        let _ = url.set_password(None);
        let method = match request {
            Request::Length => Method::HEAD,
            _ => Method::GET,
        };
        let mut builder = self.client(url.scheme(), settings)?.request(method, url);
        builder = match login {
            Some(Login::Basic { user, password }) => builder.basic_auth(user, Some(password)),
            Some(Login::Token(token)) => builder.header(header::AUTHORIZATION, token),
            None => builder,
        };
        match request {
            Request::From(0) | Request::Length => {}
            Request::From(offset) => {
                builder = builder.header(header::RANGE, format!("bytes={offset}-"));
            }
            Request::Fresh(held) => {
                // Tells caches on the way to ask upstream too.
                builder = builder.header(header::CACHE_CONTROL, "max-age=0");
                if let Some(etag) = held {
                    builder = builder.header(header::IF_NONE_MATCH, etag);
                }
            }
        }
        self.wait(settings.timeout, async { builder.send().await })
    }

    fn client(&mut self, scheme: &str, settings: &Settings) -> Result<&Client, Cause> {
        let (slot, needs_tls) = match scheme {
            "https" => (&mut self.secure, true),
            _ => (&mut self.plain, settings.proxies.http_needs_tls()),
        };
        if let Some(client) = slot {
            return Ok(client);
        }
        install_tls_provider();
        let mut builder = Client::builder()
            .user_agent(concat!("debshelf/", env!("CARGO_PKG_VERSION")))
            .redirect(reqwest::redirect::Policy::none())
            .no_proxy();
        if let Some(proxy) = settings.proxies.for_scheme(scheme)? {
            builder = builder.proxy(proxy);
        }
        if !needs_tls {
            builder = builder.tls_certs_only([]);
        }
        let client = builder
            .build()
            .map_err(|error| Cause::Refused(root_cause(error)))?;
        Ok(slot.insert(client))
    }

    /// Reads a short unwanted body, so that its connection can be used again.
    fn drain(&self, response: Response) {
        if response
            .content_length()
            .is_some_and(|length| length < 16 * 1024)
        {
            // At worst the connection is lost.
            let _ = self.wait(Some(Duration::from_secs(1)), response.bytes());
        }
    }

    fn wait<T>(
        &self,
        timeout: Option<Duration>,
        work: impl Future<Output = reqwest::Result<T>>,
    ) -> Result<T, Cause> {
        let runtime = self.runtime.as_ref().expect("present until dropped");
        let outcome = match timeout {
            None => runtime.block_on(work),
            Some(timeout) => runtime
                .block_on(async { tokio::time::timeout(timeout, work).await })
                .map_err(|_| Cause::Stalled(timeout))?,
        };
        outcome.map_err(|error| Cause::Connection(root_cause(error)))
    }
}

impl Drop for Http {
    fn drop(&mut self) {
        // A plain drop waits for name look-ups, and panics if async code holds the last handle.
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

struct HttpBody<'a> {
    http: &'a Http,
    response: Response,
    piece: Bytes,
    timeout: Option<Duration>,
}

impl Body for HttpBody<'_> {
    fn next_piece(&mut self) -> Result<&[u8], Cause> {
        self.piece = Bytes::new();
        while self.piece.is_empty() {
            match self.http.wait(self.timeout, self.response.chunk())? {
                Some(piece) => self.piece = piece,
                None => break,
            }
        }
        Ok(&self.piece)
    }
}

fn is_same_server(first: &Url, next: &Url) -> bool {
    let upgraded = next.scheme() == "https" && first.port().is_none() && next.port().is_none();
    first.origin() == next.origin() || (upgraded && first.host() == next.host())
}

fn text(response: &Response, name: HeaderName) -> Option<&str> {
    response.headers().get(name)?.to_str().ok()
}

fn number(response: &Response, name: HeaderName) -> Option<u64> {
    text(response, name)?.parse().ok()
}

/// The outer messages say only "error sending request", with a URL that may hold a token.
fn root_cause(error: reqwest::Error) -> String {
    let error = error.without_url();
    let mut innermost: &dyn StdError = &error;
    while let Some(source) = innermost.source() {
        innermost = source;
    }
    innermost.to_string()
}
