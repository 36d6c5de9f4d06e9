//! `/repos/`: the published trees, under aptly's `serveInAPIMode`.

use std::sync::Arc;

use axum::Router;
use axum::http::StatusCode;
use axum::http::header::LOCATION;
use axum::response::Html;
use axum::routing::{get, get_service};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::protect_downloads;
use crate::http::files;
use crate::ops::Shelf;
use crate::store::Storage;

/// All but the characters that need no escape in a URL, a route or a page.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'_')
    .remove(b'.')
    .remove(b'~');

/// The root's own tree at `/repos/-/`, and each filesystem endpoint's at `/repos/NAME/`.
pub fn router(shelf: &Shelf) -> Router {
    let guarded = |router| protect_downloads(router, shelf);
    let tree = |storage| guarded(files::router(shelf, Arc::new(shelf.view(&storage))));
    let mut router = Router::new().nest_service("/repos/-/", tree(Storage::Root));
    let mut page = "<pre>\n<a href=\"-/\">default</a>\n".to_owned();
    for name in shelf
        .config
        .filesystem_publish_endpoints
        .keys()
        .filter(|name| !matches!(name.as_str(), "" | "-"))
    {
        let segment = utf8_percent_encode(name, ESCAPED);
        router = router.nest_service(
            &format!("/repos/{segment}/"),
            tree(Storage::Endpoint(format!("filesystem:{name}"))),
        );
        page += &format!("<a href=\"{segment}/\">{segment}</a>\n");
    }
    let router = router.route(
        "/repos",
        get((StatusCode::MOVED_PERMANENTLY, [(LOCATION, "/repos/")])),
    );
    router.route(
        "/repos/",
        get_service(guarded(Router::new().fallback(Html(page + "</pre>")))),
    )
}
