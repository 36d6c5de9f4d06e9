//! The REST API: aptly's routes and a few more. `docs/api.md` is its reference.
//!
//! Every route is a row of [`routes::all`]. Dispatch, access control and the OpenAPI description
//! all read that table, so they cannot disagree.

mod access;
mod body;
mod call;
mod detail;
mod dispatch;
mod input;
mod job;
mod metrics;
mod openapi;
mod origin;
mod own_publication;
mod published;
mod reply;
mod resource;
mod route;
mod routes;
mod tasks;
mod uploads;
mod wording;

use std::sync::Arc;

use axum::Router;
use axum::extract::Request;
use axum::routing::any;

use crate::config::Flavor;
use crate::error::{ErrorKind, Failure, Result};
use crate::http::Endpoint;
use crate::ops::{Shelf, token};

/// Who can reach a listener.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Exposure {
    Unix,
    Loopback,
    Network,
}

impl Exposure {
    fn of(endpoint: &Endpoint) -> Self {
        match endpoint {
            Endpoint::Unix(_) => Self::Unix,
            _ if endpoint.is_local() => Self::Loopback,
            _ => Self::Network,
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("the API would be open to anyone on the network, since no token has been made")]
pub struct Unprotected;

impl Failure for Unprotected {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Denied
    }

    fn hint(&self) -> Option<String> {
        let hint = "make one with `token create`, or allow it with -allow-unauthenticated \
                    (api.allow_unauthenticated in the config)";
        Some(hint.to_owned())
    }
}

/// One API, with one list of tasks, however many listeners it has.
#[derive(Clone)]
pub struct Api {
    shelf: Shelf,
    routes: Arc<[route::Route]>,
    tasks: Arc<tasks::Tasks>,
    metrics: Arc<metrics::Metrics>,
    published: Router,
}

impl Api {
    pub fn new(shelf: Shelf) -> Self {
        uploads::sweep_partial_files(&shelf);
        Self::assemble(shelf, Arc::default(), Arc::default())
    }

    /// The same tasks and metrics under other settings. Tasks keep those that they came in under.
    pub fn reconfigured(&self, shelf: Shelf) -> Self {
        Self::assemble(shelf, self.tasks.clone(), self.metrics.clone())
    }

    fn assemble(shelf: Shelf, tasks: Arc<tasks::Tasks>, metrics: Arc<metrics::Metrics>) -> Self {
        Self {
            routes: routes::all(&shelf.config).into(),
            tasks,
            metrics,
            published: if shelf.config.serve_in_api_mode {
                published::router(&shelf)
            } else {
                Router::new()
            },
            shelf,
        }
    }

    /// The routes for one listener. There is no fallback, so files can be served beside them.
    pub fn router(&self, endpoint: &Endpoint) -> Result<Router> {
        let exposure = Exposure::of(endpoint);
        let config = &self.shelf.config;
        token::Privacy::of(config)?;
        if exposure == Exposure::Network && !token::any_made(&self.shelf)? {
            if config.flavor != Flavor::Aptly && !config.api.allow_unauthenticated {
                return Err(Unprotected.into());
            }
            tracing::warn!("{Unprotected}");
        }
        let api = self.clone();
        let handler = any(move |request: Request| dispatch::serve(api.clone(), exposure, request));
        let mut router = Router::new().route("/api/{*rest}", handler.clone());
        for route in self
            .routes
            .iter()
            .filter(|route| !route.path.starts_with("/api/"))
        {
            router = router.route(route.path, handler.clone());
        }
        Ok(router.merge(self.published.clone()))
    }

    /// Waits for every task that has been accepted, queued ones too.
    pub async fn finish_tasks(&self) {
        self.tasks.wait_for_all().await;
    }
}
