//! Private prefixes. Each client reads a view of only the publications that it may see, so no
//! listing, page, key or history can tell of another.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::header::{CACHE_CONTROL, VARY, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::{Json, Router};
use quick_cache::sync::Cache;

use super::{plain, tree_path};
use crate::http::credentials::{self, CHALLENGE};
use crate::ops::Shelf;
use crate::ops::token::{Privacy, Reach};
use crate::store::Token;
use crate::view::View;

/// One that has dropped out is loaded again, which reads the record of each publication.
const KEPT_VIEWS: usize = 256;

/// The view that a request is to be answered from.
#[derive(Clone)]
pub(super) struct Visible(pub Arc<View>);

struct Guard {
    shelf: Shelf,
    privacy: Arc<Privacy>,
    whole: Arc<View>,
    parts: Cache<Reach, Arc<View>>,
}

/// [`super::router`], with a token needed for what is private. That holds on a Unix socket too,
/// where downloads can only come from a proxy.
pub fn guarded_router(shelf: &Shelf, view: Arc<View>, privacy: &Privacy) -> Router {
    let files = super::router(shelf, view.clone());
    if privacy.is_all_public() {
        return files;
    }
    let guard = Guard {
        shelf: shelf.clone(),
        privacy: Arc::new(privacy.clone()),
        whole: view,
        parts: Cache::new(KEPT_VIEWS),
    };
    files.layer(middleware::from_fn_with_state(Arc::new(guard), admit))
}

/// Refusals go by the path alone, so they do not tell whether anything is published there.
async fn admit(State(guard): State<Arc<Guard>>, mut request: Request, next: Next) -> Response {
    let storage = guard.whole.storage();
    let path = tree_path(request.uri().path()).unwrap_or_default();
    let is_private = guard.privacy.is_private(storage, &path);
    let token = match Client::of(&guard.shelf, request.headers()) {
        Client::Known(token) => Some(token),
        Client::Stranger(refusal) if is_private => return *refusal,
        Client::Stranger(_) => None,
    };
    let reach = Reach::of(token.as_ref());
    request.extensions_mut().insert(Visible(guard.view(&reach)));
    let mut response = next.run(request).await;
    if response.status() == StatusCode::NOT_FOUND && is_private && !reach.is_around(storage, &path)
    {
        response = refusal(StatusCode::FORBIDDEN, "the token is for another prefix");
    }
    let headers = response.headers_mut();
    if headers
        .get(CACHE_CONTROL)
        .is_some_and(|it| it == "no-cache")
    {
        headers.append(VARY, HeaderValue::from_static("Authorization"));
    }
    if token.is_some() {
        keep_out_of_shared_caches(headers);
    }
    response
}

impl Guard {
    fn view(&self, reach: &Reach) -> Arc<View> {
        if *reach == Reach::Everything {
            return self.whole.clone();
        }
        self.parts.get(reach).unwrap_or_else(|| {
            let (privacy, own) = (self.privacy.clone(), reach.clone());
            let part = (self.whole).part(move |at| !privacy.hides(at) || own.includes(at));
            let part = Arc::new(part);
            self.parts.insert(reach.clone(), part.clone());
            part
        })
    }
}

/// Who asks for files.
pub enum Client {
    Known(Token),
    /// With the answer to a request for something private. A token that is no longer in force
    /// still gets what is public, since apt sends it for the whole host.
    Stranger(Box<Response>),
}

impl Client {
    pub fn of(shelf: &Shelf, headers: &HeaderMap) -> Self {
        Self::Stranger(Box::new(match credentials::authenticate(shelf, headers) {
            Ok(Ok(token)) => return Self::Known(token),
            Ok(Err(lack)) => {
                let refusal = refusal(StatusCode::UNAUTHORIZED, &lack.to_string());
                ([(WWW_AUTHENTICATE, CHALLENGE)], refusal).into_response()
            }
            Err(error) => {
                tracing::error!("cannot look up a token: {error}");
                plain(StatusCode::INTERNAL_SERVER_ERROR)
            }
        }))
    }
}

fn refusal(status: StatusCode, message: &str) -> Response {
    let body = Json(serde_json::json!({ "error": message }));
    (status, [(CACHE_CONTROL, "no-store")], body).into_response()
}

fn keep_out_of_shared_caches(headers: &mut HeaderMap) {
    let before = headers
        .get(CACHE_CONTROL)
        .and_then(|value| value.to_str().ok());
    let kept = before
        .into_iter()
        .flat_map(|value| value.split(','))
        .map(str::trim);
    let directives: Vec<&str> = ["private"]
        .into_iter()
        .chain(kept.filter(|word| *word != "public"))
        .collect();
    if let Ok(value) = HeaderValue::from_str(&directives.join(", ")) {
        headers.insert(CACHE_CONTROL, value);
    }
}
