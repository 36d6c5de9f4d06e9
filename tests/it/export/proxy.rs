//! Stands before an object store, to count requests and to make them fail.

use std::future::pending;
use std::net::TcpListener;
use std::sync::Arc;

use axum::Router;
use axum::body::{Body, Bytes, to_bytes};
use axum::extract::{Request, State};
use axum::http::{HeaderMap, Method};
use axum::response::Response;
use parking_lot::Mutex;
use percent_encoding::percent_decode_str;
use tokio::runtime::{Builder, Runtime};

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
        self.method == Method::GET && self.names("prefix=")
    }

    pub fn is_upload(&self) -> bool {
        self.method == Method::PUT || self.target.starts_with("/upload/")
    }

    pub fn is_removal(&self) -> bool {
        self.method == Method::DELETE || self.target.ends_with("?delete")
    }
}

pub enum Verdict {
    Pass,
    Answer(Response),
    /// The request is neither passed on nor answered.
    Stall,
    /// The connection is cut.
    Break,
}

pub fn answer(status: u16, body: impl Into<String>) -> Verdict {
    Verdict::Answer(
        Response::builder()
            .status(status)
            .body(body.into().into())
            .unwrap(),
    )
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

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    /// Judges all later requests, and may change them.
    pub fn rule(&self, rule: impl FnMut(&mut Seen) -> Verdict + Send + 'static) {
        *self.shared.rule.lock() = Box::new(rule);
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
        Verdict::Pass => {}
        Verdict::Answer(response) => return response,
        Verdict::Stall => pending().await,
        Verdict::Break => {
            let broken =
                futures_util::stream::iter([Err::<Bytes, _>(std::io::Error::other("cut"))]);
            return Response::new(Body::from_stream(broken));
        }
    }
    let url = format!("http://127.0.0.1:{}{}", shared.upstream, seen.target);
    let request = shared
        .client
        .request(seen.method, url)
        .headers(seen.headers)
        .body(seen.body);
    let answer = request.send().await.unwrap();
    let (status, mut headers) = (answer.status(), answer.headers().clone());
    headers.remove("transfer-encoding");
    let mut response = Response::new(answer.bytes().await.unwrap().into());
    (*response.status_mut(), *response.headers_mut()) = (status, headers);
    response
}
