//! `/repos/`: the published trees, under aptly's `serveInAPIMode`.

use std::future::ready;
use std::sync::Arc;

use axum::Router;
use axum::http::header::{CACHE_CONTROL, LOCATION};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::config::Config;
use crate::http::files::{self, Client};
use crate::ops::Shelf;
use crate::ops::token::{Privacy, Reach};
use crate::store::Storage;

/// All but the characters that need no escape in a URL, a route or a page.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'_')
    .remove(b'.')
    .remove(b'~');

/// The root's own tree at `/repos/-/`, and each filesystem endpoint's at `/repos/NAME/`.
pub fn router(shelf: &Shelf) -> Router {
    // `Api::router` gives the error, so nothing is served under such a config.
    let Ok(privacy) = Privacy::of(&shelf.config) else {
        return Router::new();
    };
    let mut router = Router::new();
    for (segment, storage) in trees(&shelf.config) {
        let tree = files::guarded_router(shelf, Arc::new(shelf.view(&storage)), &privacy);
        router = router.nest_service(&format!("/repos/{segment}/"), tree);
    }
    let redirect = (StatusCode::MOVED_PERMANENTLY, [(LOCATION, "/repos/")]);
    let shelf = shelf.clone();
    let index = move |headers: HeaderMap| ready(index(&shelf, &privacy, &headers));
    (router.route("/repos", get(redirect))).route("/repos/", get(index))
}

/// Each with its segment of the path.
fn trees(config: &Config) -> Vec<(String, Storage)> {
    let names = config.filesystem_publish_endpoints.keys();
    let names = names.filter(|name| !matches!(name.as_str(), "" | "-"));
    let endpoints = names.map(|name| {
        let segment = utf8_percent_encode(name, ESCAPED).to_string();
        (segment, Storage::Endpoint(format!("filesystem:{name}")))
    });
    let root = ("-".to_owned(), Storage::Root);
    [root].into_iter().chain(endpoints).collect()
}

/// The trees whose top the client may see.
fn index(shelf: &Shelf, privacy: &Privacy, headers: &HeaderMap) -> Response {
    let token = match Client::of(shelf, headers) {
        Client::Known(token) => Some(token),
        Client::Stranger(refusal) if privacy.is_private(&Storage::Root, "") => return *refusal,
        Client::Stranger(_) => None,
    };
    let reach = Reach::of(token.as_ref());
    let mut page = "<pre>\n".to_owned();
    for (segment, storage) in trees(&shelf.config) {
        if !privacy.is_private(&storage, "") || reach.enters(&storage) {
            let name = if segment == "-" { "default" } else { &segment };
            page += &format!("<a href=\"{segment}/\">{name}</a>\n");
        }
    }
    let caching = token.map(|_| [(CACHE_CONTROL, "private")]);
    (caching, Html(page + "</pre>")).into_response()
}
