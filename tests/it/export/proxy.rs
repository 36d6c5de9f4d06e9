//! Stands before an object store, to count requests and to make them fail.

use std::future::pending;
use std::io;
use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes, to_bytes};
use axum::extract::{Request, State};
use axum::http::{HeaderMap, Method};
use axum::response::Response;
use futures_util::{StreamExt, stream};
use parking_lot::Mutex;
use percent_encoding::percent_decode_str;
use tokio::runtime::{Builder, Runtime};

use crate::support::free_port;

#[derive(Debug, Clone)]
pub struct Seen {
    pub method: Method,
    /// Path and query, as sent.
    pub target: String,
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl Seen {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    pub fn names(&self, part: &str) -> bool {
        percent_decode_str(&self.target)
            .decode_utf8_lossy()
            .contains(part)
    }

    pub fn is_listing(&self) -> bool {
        (self.method == Method::GET && self.names("prefix=")) || self.names("/api/search/aql")
    }

    pub fn is_upload(&self) -> bool {
        self.method == Method::PUT || self.target.starts_with("/upload/")
    }

    /// The last step of an upload in parts to S3.
    pub fn is_completion(&self) -> bool {
        self.method == Method::POST && self.names("uploadId=")
    }

    /// A field of the query, decoded.
    pub fn parameter(&self, name: &str) -> Option<String> {
        field(self.target.split_once('?')?.1.as_bytes(), name)
    }

    /// A field of the form in the body, decoded.
    pub fn form(&self, name: &str) -> Option<String> {
        field(&self.body, name)
    }

    /// Decoded.
    pub fn path(&self) -> String {
        let path = self.target.split('?').next().unwrap();
        percent_decode_str(path).decode_utf8_lossy().into_owned()
    }

    pub fn is_removal(&self) -> bool {
        self.method == Method::DELETE || self.target.ends_with("?delete")
    }
}

fn field(form: &[u8], name: &str) -> Option<String> {
    let mut fields = url::form_urlencoded::parse(form);
    fields
        .find(|(key, _)| key == name)
        .map(|(_, value)| value.into_owned())
}

pub enum Verdict {
    Pass,
    Answer(Response),
    /// The request is neither passed on nor answered.
    Stall,
    /// The connection is cut.
    Break,
    /// The request is passed on, and the connection cut in place of the answer.
    LoseAnswer,
    /// The request is passed on, and spaces go before the answer's root element for this long.
    Dawdle(Duration),
}

pub fn answer(status: u16, body: impl Into<String>) -> Verdict {
    Verdict::Answer(
        Response::builder()
            .status(status)
            .body(body.into().into())
            .unwrap(),
    )
}

impl Verdict {
    /// Adds a header to an answer.
    pub fn with(mut self, name: &'static str, value: &str) -> Self {
        if let Self::Answer(response) = &mut self {
            response.headers_mut().insert(name, value.parse().unwrap());
        }
        self
    }
}

type Rule = Box<dyn FnMut(&mut Seen) -> Verdict + Send>;

struct Shared {
    upstream: u16,
    client: reqwest::Client,
    seen: Mutex<Vec<Seen>>,
    rule: Mutex<Rule>,
}

pub struct Proxy {
    pub port: u16,
    shared: Arc<Shared>,
    _runtime: Runtime,
}

impl Proxy {
    pub fn before(upstream: u16) -> Self {
        debshelf::fetch::install_tls_provider();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let port = listener.local_addr().unwrap().port();
        let shared = Arc::new(Shared {
            upstream,
            client: reqwest::Client::builder()
                .no_proxy()
                .pool_max_idle_per_host(0)
                .build()
                .unwrap(),
            seen: Mutex::default(),
            rule: Mutex::new(Box::new(|_| Verdict::Pass)),
        });
        let router = Router::new().fallback(relay).with_state(shared.clone());
        let runtime = Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()
            .unwrap();
        runtime.spawn(async {
            axum::serve(tokio::net::TcpListener::from_std(listener).unwrap(), router).await
        });
        Self {
            port,
            shared,
            _runtime: runtime,
        }
    }

    /// A server that is nothing but `rule`.
    pub fn playing(rule: impl FnMut(&mut Seen) -> Verdict + Send + 'static) -> Self {
        let proxy = Self::before(free_port());
        proxy.rule(rule);
        proxy
    }

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    /// Judges all later requests, and may change them.
    pub fn rule(&self, rule: impl FnMut(&mut Seen) -> Verdict + Send + 'static) {
        *self.shared.rule.lock() = Box::new(rule);
    }

    /// Gives the first request that is `wanted` this verdict, and passes all others.
    pub fn once(&self, wanted: impl Fn(&Seen) -> bool + Send + 'static, verdict: Verdict) {
        let mut verdict = Some(verdict);
        self.rule(move |seen| verdict.take_if(|_| wanted(seen)).unwrap_or(Verdict::Pass));
    }

    pub fn pass_all(&self) {
        self.rule(|_| Verdict::Pass);
    }

    /// The requests since the last call.
    pub fn take(&self) -> Vec<Seen> {
        std::mem::take(&mut self.shared.seen.lock())
    }

    pub fn count(&self, wanted: impl Fn(&Seen) -> bool) -> usize {
        self.shared
            .seen
            .lock()
            .iter()
            .filter(|seen| wanted(seen))
            .count()
    }
}

async fn relay(State(shared): State<Arc<Shared>>, request: Request) -> Response {
    let (parts, body) = request.into_parts();
    let Ok(body) = to_bytes(body, usize::MAX).await else {
        return Response::default();
    };
    let target = parts.uri.path_and_query().unwrap().to_string();
    let mut seen = Seen {
        method: parts.method,
        target,
        headers: parts.headers,
        body,
    };
    shared.seen.lock().push(seen.clone());
    let verdict = shared.rule.lock()(&mut seen);
    match verdict {
        Verdict::Pass => shared.forward(seen).await.map(Body::from),
        Verdict::Answer(response) => response,
        Verdict::Stall => pending().await,
        Verdict::Break => broken(),
        Verdict::LoseAnswer => {
            shared.forward(seen).await;
            broken()
        }
        Verdict::Dawdle(time) => {
            let mut response = shared.forward(seen).await;
            response.headers_mut().remove("content-length");
            response.map(|xml| after_spaces(xml, time))
        }
    }
}

impl Shared {
    async fn forward(&self, seen: Seen) -> Response<Bytes> {
        let url = format!("http://127.0.0.1:{}{}", self.upstream, seen.target);
        let request = self.client.request(seen.method, url);
        let request = request.headers(seen.headers).body(seen.body);
        let answer = request.send().await.unwrap();
        let (status, mut headers) = (answer.status(), answer.headers().clone());
        headers.remove("transfer-encoding");
        let mut response = Response::new(answer.bytes().await.unwrap());
        (*response.status_mut(), *response.headers_mut()) = (status, headers);
        response
    }
}

fn broken() -> Response {
    let error = Err::<Bytes, _>(io::Error::other("cut"));
    Response::new(Body::from_stream(stream::iter([error])))
}

fn after_spaces(mut xml: Bytes, time: Duration) -> Body {
    const PAUSE: Duration = Duration::from_millis(100);
    let declaration = xml.split_to(memchr::memmem::find(&xml, b"?>").map_or(0, |at| at + 2));
    let spaces = stream::iter(0..time.div_duration_f32(PAUSE) as u32).then(|_| async {
        tokio::time::sleep(PAUSE).await;
        Bytes::from(" ")
    });
    let pieces = stream::iter([declaration])
        .chain(spaces)
        .chain(stream::iter([xml]));
    Body::from_stream(pieces.map(io::Result::Ok))
}
