//! The cache over HTTP, under its own URLs and as a proxy. `docs/cache.md` says how it answers.

pub(super) mod counts;

use std::fmt::Display;
use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::header::{ALLOW, CACHE_CONTROL, HOST, USER_AGENT, VIA, X_CONTENT_TYPE_OPTIONS};
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;
use url::Url;

use self::counts::Outcome;
use super::files::content::{self, Description, Head};
use super::files::fetches::{Fetches, Pace, Unsent};
use super::files::tree_path;
use super::{Endpoint, blocking};
use crate::error::{Error, ErrorKind, Result};
use crate::ops::cache::{
    Cache, CacheError, CacheRequest, ConnectionId, Found, Offer, Route, is_absence,
};

/// How often a request starts again because its file was evicted as soon as it had arrived.
const ATTEMPTS: usize = 5;

/// Requests that wait for upstream have threads of their own, and so hold up no hit.
static WAITING: Semaphore = Semaphore::const_new(128);

/// A proxy request for one of the cache's own URLs is known by the port of `endpoint`.
pub fn router(cache: &Cache, endpoint: &Endpoint) -> Router {
    let port = match endpoint {
        Endpoint::Tcp(address) | Endpoint::Tls(address) => Some(address.port()),
        Endpoint::Unix(_) => None,
    };
    let served = ServedCache {
        fetches: Fetches::new(cache.download_concurrency(), Pace::Eager),
        cache: cache.clone(),
        port,
    };
    Router::new().fallback(serve).with_state(Arc::new(served))
}

struct ServedCache {
    cache: Cache,
    fetches: Fetches,
    port: Option<u16>,
}

enum Step {
    Ready(Response),
    Download(Box<Offer>, Unsent),
}

async fn serve(State(served): State<Arc<ServedCache>>, request: Request) -> Response {
    let head = Arc::new(request.into_parts().0);
    let (outcome, mut response) = served.respond(&head).await;
    counts::count(outcome);
    let headers = response.headers_mut();
    (headers.entry(CACHE_CONTROL)).or_insert(HeaderValue::from_static("no-cache"));
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    let (status, path) = (response.status().as_u16(), head.uri.path());
    tracing::debug!(method = %head.method, path, status, outcome = outcome.name(), "cache");
    response
}

impl ServedCache {
    async fn respond(self: &Arc<Self>, head: &Arc<Parts>) -> (Outcome, Response) {
        let (request, is_read) = (self.route(head), [Method::GET, Method::HEAD]);
        match request {
            Route::Forbidden => {
                let reason = "this cache serves only its upstreams, and makes no tunnels";
                (Outcome::Refused, plain(StatusCode::FORBIDDEN, reason))
            }
            _ if !is_read.contains(&head.method) => {
                let refusal = plain(StatusCode::METHOD_NOT_ALLOWED, "only GET and HEAD");
                let response = ([(ALLOW, "GET, HEAD")], refusal).into_response();
                (Outcome::Refused, response)
            }
            Route::Front => (Outcome::Hit, self.front(head)),
            Route::History(name) => (Outcome::Hit, lines(self.cache.history_times(&name))),
            Route::File(mut request) => {
                request.connection = own_connection(head);
                let answer = self.file(head, request).await;
                answer.unwrap_or_else(|error| failure(head, &error))
            }
        }
    }

    fn route(&self, head: &Parts) -> Route {
        let origin = head.uri.authority().map(|server| {
            let scheme = head.uri.scheme_str().filter(|it| it.starts_with("http"))?;
            Url::parse(&format!("{scheme}://{server}/")).ok()
        });
        match (origin, tree_path(head.uri.path())) {
            (Some(None), _) | (_, None) => Route::Forbidden,
            _ if head.method == Method::CONNECT => Route::Forbidden,
            (origin, Some(path)) => (self.cache).route(origin.flatten().as_ref(), self.port, &path),
        }
    }

    /// The upstreams and the settings for apt, as a file for apt.conf.d.
    fn front(&self, head: &Parts) -> Response {
        let text = |name| head.headers.get(name).and_then(|it| it.to_str().ok());
        let scheme = text("x-forwarded-proto").filter(|it| *it == "https");
        let host = text(HOST.as_str()).unwrap_or_default();
        let url = format!("{}://{host}", scheme.unwrap_or("http"));
        let archives = self.cache.archives().iter();
        let names = archives.map(|it| format!("// {url}/{}/ is {}", it.name, it.shown_url()));
        match self.cache.apt_settings(&url) {
            Ok(settings) => lines(names.chain(settings)),
            Err(error) => plain(StatusCode::BAD_REQUEST, error),
        }
    }

    async fn file(
        self: &Arc<Self>,
        head: &Arc<Parts>,
        request: CacheRequest,
    ) -> Result<(Outcome, Response), Arc<Error>> {
        let (request, mut outcome) = (Arc::new(request), Outcome::Hit);
        for _ in 0..ATTEMPTS {
            let (offer, unsent) = match self.look_up(head, &request).await? {
                Step::Ready(response) => return Ok((outcome, response)),
                Step::Download(offer, unsent) => (offer, unsent),
            };
            outcome = Outcome::Miss;
            let (cache, wanted) = (self.cache.clone(), offer.clone());
            let download = self.fetches.answer(offer.place(), unsent, move |transfer| {
                let downloaded = cache.download(&wanted, transfer);
                downloaded.inspect(|()| counts::count_download(wanted.file.sums.size))
            });
            if let Some(response) = download.await? {
                self.cache.note_sent(&offer);
                return Ok((outcome, response));
            }
        }
        Err(Arc::new(CacheError::Unkept.into()))
    }

    async fn look_up(
        self: &Arc<Self>,
        head: &Arc<Parts>,
        request: &Arc<CacheRequest>,
    ) -> Result<Step> {
        let shared = || (self.clone(), head.clone(), request.clone());
        let (served, head, request) = shared();
        let held = blocking::run(move || {
            let offer = served.cache.find_held(&request)?;
            offer.map(|offer| served.begin(&head, offer)).transpose()
        });
        if let Some(step) = held.await.unwrap_or_else(|panic| resume(panic))? {
            return Ok(step);
        }
        let ((served, head, request), turn) = (shared(), WAITING.acquire().await);
        let found = spawn_blocking(move || {
            let _turn = turn;
            match served.cache.find(&request)? {
                Found::File(offer) => served.begin(&head, *offer),
                Found::Unverified(bytes) => {
                    let response = ([(CACHE_CONTROL, "no-store")], bytes).into_response();
                    Ok(Step::Ready(response))
                }
            }
        });
        found.await.unwrap_or_else(|panic| resume(panic))
    }

    /// Opens the file only if bytes of it are to be sent.
    fn begin(&self, head: &Parts, offer: Offer) -> Result<Step> {
        let description = Description {
            size: offer.file.sums.size,
            id: offer.id(),
            modified: offer.modified(),
            // A vendor can put other bytes under any other name.
            cache_control: match offer.is_by_hash() {
                true => "max-age=31536000, immutable",
                false => "no-cache",
            },
            content_type: "application/octet-stream",
        };
        let unsent = match content::head(head, &description) {
            Head::Whole(response) => return Ok(Step::Ready(response)),
            Head::Unsent(unsent) => unsent,
        };
        let Some(opened) = self.cache.open(&offer)? else {
            return Ok(Step::Download(Box::new(offer), unsent));
        };
        self.cache.note_sent(&offer);
        Ok(Step::Ready(unsent.with_body(opened)))
    }
}

/// A panic ends its request, and no other.
fn resume(panic: tokio::task::JoinError) -> ! {
    std::panic::resume_unwind(panic.into_panic())
}

/// `None` where several clients may share the connection.
fn own_connection(head: &Parts) -> Option<ConnectionId> {
    let agent = head.headers.get(USER_AGENT)?.as_bytes();
    let is_relayed = head.headers.contains_key(VIA) || head.headers.contains_key("x-forwarded-for");
    let connection = head.extensions.get::<ConnectionId>()?;
    (agent.starts_with(b"Debian APT") && !is_relayed).then_some(*connection)
}

/// A cause may name local paths and upstream hosts, so only the operator is told it.
fn failure(head: &Parts, error: &Error) -> (Outcome, Response) {
    let path = head.uri.path();
    if is_absence(error) {
        tracing::debug!("there is no {path}: {error}");
        let reason = match error.downcast_ref() {
            Some(CacheError::Absent(reason)) => reason,
            _ => "upstream does not have it",
        };
        return (Outcome::Missing, plain(StatusCode::NOT_FOUND, reason));
    }
    tracing::error!(hint = error.hint(), "cannot serve {path}: {error}");
    let status = match error.kind() {
        ErrorKind::System | ErrorKind::Damaged => StatusCode::INTERNAL_SERVER_ERROR,
        _ => StatusCode::BAD_GATEWAY,
    };
    (Outcome::Failed, plain(status, "the cache's log says why"))
}

fn plain(status: StatusCode, reason: impl Display) -> Response {
    (status, format!("{status}: {reason}\n")).into_response()
}

fn lines(lines: impl IntoIterator<Item = String>) -> Response {
    String::from_iter(lines.into_iter().map(|line| line + "\n")).into_response()
}
