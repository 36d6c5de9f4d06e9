//! Runs mounts, listeners, watchers and the renewal of signatures in one process.

use axum::Router;

use crate::config::Flavor;
use crate::http::{self, Address, Endpoint};
use crate::ops::Shelf;

/// Where the published tree is served when nothing says otherwise.
pub fn default_address(flavor: Flavor) -> Address {
    let host = match flavor {
        Flavor::Debshelf => "127.0.0.1",
        Flavor::Aptly => "",
    };
    Address::Tcp {
        host: host.to_owned(),
        port: 8080,
    }
}

/// Gives the router for each listener of the published tree. They share one view and its caches.
pub fn file_site(shelf: &Shelf) -> impl Fn(&Endpoint) -> Router {
    let files = http::files::router(shelf, "");
    move |_| files.clone()
}
