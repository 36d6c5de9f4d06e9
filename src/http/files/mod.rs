//! The published tree over HTTP, straight from the view. `docs/serving.md` says how it answers.

mod body;
mod buffer;
mod conditions;
pub(super) mod content;
pub(super) mod counts;
mod download;
pub(super) mod fetches;
mod guard;
mod pages;
mod recent;

use std::sync::Arc;

use axum::Router;
use axum::extract::{OriginalUri, Request, State};
use axum::http::header::{ALLOW, CACHE_CONTROL, LOCATION, X_CONTENT_TYPE_OPTIONS};
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use percent_encoding::percent_decode_str;

use self::download::Download;
use self::fetches::{Fetches, Pace, Unsent};
use self::guard::Visible;
pub use self::guard::{Client, guarded_router};
use self::recent::RecentFiles;
use super::blocking;
use crate::error::{ErrorKind, Result};
use crate::ops::{self, Shelf};
use crate::view::{File, Node, View, Withdrawn};

/// How often a request starts again because its file was replaced between lookup and open.
const ATTEMPTS: usize = 5;

/// Serves the publications of `view`. Its links are relative, so it can be nested anywhere.
pub fn router(shelf: &Shelf, view: Arc<View>) -> Router {
    let tree = ServedTree {
        fetches: Fetches::new(view.download_concurrency(), Pace::Cautious),
        view,
        shelf: shelf.clone(),
        recent: RecentFiles::default(),
    };
    Router::new().fallback(serve).with_state(Arc::new(tree))
}

struct ServedTree {
    shelf: Shelf,
    view: Arc<View>,
    fetches: Fetches,
    recent: RecentFiles,
}

enum Answer {
    Ready(Response),
    /// The body is to come from a download of this file.
    Unfetched(File, Unsent),
}

async fn serve(State(tree): State<Arc<ServedTree>>, request: Request) -> Response {
    let request = Arc::new(request.into_parts().0);
    let mut response = match (&request.method, tree_path(request.uri.path())) {
        (&Method::GET | &Method::HEAD, Some(path)) => respond(&tree, &request, path).await,
        (&Method::GET | &Method::HEAD, None) => plain(StatusCode::BAD_REQUEST),
        _ => (
            [(ALLOW, "GET, HEAD")],
            plain(StatusCode::METHOD_NOT_ALLOWED),
        )
            .into_response(),
    };
    let headers = response.headers_mut();
    headers
        .entry(CACHE_CONTROL)
        .or_insert(HeaderValue::from_static("no-cache"));
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    let status = response.status().as_u16();
    counts::DOWNLOADS.count_response(status);
    tracing::debug!(method = %request.method, path = request.uri.path(), status, "request");
    response
}

/// The path in the tree that a URL's path names. apt leaves `//` and `/./` in its URLs.
pub(super) fn tree_path(encoded: &str) -> Option<Arc<str>> {
    let decoded = percent_decode_str(encoded).decode_utf8().ok()?;
    let names: Vec<&str> = decoded
        .split('/')
        .filter(|name| !matches!(*name, "" | "."))
        .collect();
    let sound = !names.contains(&"..") && !decoded.contains(char::is_control);
    sound.then(|| names.join("/").into())
}

async fn respond(tree: &Arc<ServedTree>, request: &Arc<Parts>, path: Arc<str>) -> Response {
    if let Some(response) = tree.download(request, &path).answer_at_once() {
        return response;
    }
    for _ in 0..ATTEMPTS {
        let work = (tree.clone(), request.clone(), path.clone());
        let answer = blocking::run(move || work.0.answer(&work.1, &work.2));
        let error = match answer.await {
            Ok(Ok(Answer::Ready(response))) => return response,
            Ok(Ok(Answer::Unfetched(file, unsent))) => {
                let (view, fetches) = (tree.view.clone(), &tree.fetches);
                let answer = fetches.answer(file.id, unsent, move |to| view.download(&file, to));
                match answer.await {
                    Ok(Some(response)) => return response,
                    Ok(None) => continue,
                    Err(error) => error,
                }
            }
            Ok(Err(error)) => Arc::new(error),
            Err(_) => break,
        };
        if error.downcast_ref::<Withdrawn>().is_none() {
            // The cause is for the operator: it may name local paths and upstream hosts.
            tracing::error!("cannot serve {path}: {error}");
            return plain(match error.kind() {
                ErrorKind::Remote => StatusCode::BAD_GATEWAY,
                _ => StatusCode::INTERNAL_SERVER_ERROR,
            });
        }
    }
    tracing::error!("cannot serve {path}: it is published, but its content is missing");
    plain(StatusCode::INTERNAL_SERVER_ERROR)
}

impl ServedTree {
    fn view<'t>(&'t self, request: &'t Parts) -> &'t Arc<View> {
        let visible = request.extensions.get::<Visible>();
        visible.map_or(&self.view, |visible| &visible.0)
    }

    fn download<'t>(&'t self, request: &'t Parts, path: &'t str) -> Download<'t> {
        Download {
            recent: &self.recent,
            view: self.view(request),
            request,
            path,
        }
    }

    fn answer(&self, request: &Parts, path: &str) -> Result<Answer> {
        let view = self.view(request);
        let original = request.extensions.get::<OriginalUri>();
        let url_path = original.map_or(&request.uri, |original| &original.0).path();
        let last_name = url_path.rsplit('/').next().unwrap_or_default();
        let change_count = view.change_count()?;
        let response = match (view.lookup(path)?, last_name) {
            (Some(Node::Directory), "") => self.directory(request, path, url_path)?,
            (Some(Node::Directory), name) => {
                let location = [(LOCATION, format!("./{name}/"))];
                Some((location, plain(StatusCode::MOVED_PERMANENTLY)).into_response())
            }
            (_, "") => None,
            (Some(Node::File(file)), _) => {
                return self.download(request, path).answer(file, change_count);
            }
            (None, _) if path.ends_with(".sources") => {
                pages::sources_file(&self.shelf, view, &request.headers, url_path, path)?
            }
            (None, _) => ops::client_setup::key_file(&self.shelf, view, path)?.map(pages::keys),
        };
        Ok(Answer::Ready(
            response.unwrap_or_else(|| plain(StatusCode::NOT_FOUND)),
        ))
    }

    fn directory(&self, request: &Parts, path: &str, url_path: &str) -> Result<Option<Response>> {
        let view = self.view(request);
        let Some(entries) = view.list(path)? else {
            return Ok(None);
        };
        let mut sources = match path {
            "" => ops::client_setup::sources(&self.shelf, view.storage())?,
            _ => Vec::new(),
        };
        sources.retain(|source| view.shows(&source.location));
        if let Some(page) = pages::site(view, &request.headers, url_path, &sources, &entries)? {
            return Ok(Some(page));
        }
        if !path.is_empty() {
            return Ok(Some(pages::listing(path, &entries)));
        }
        Ok(Some(pages::front(
            &request.headers,
            url_path,
            &sources,
            &entries,
        )))
    }
}

fn plain(status: StatusCode) -> Response {
    (status, format!("{status}\n")).into_response()
}
