//! Runs mounts, listeners, watchers and the renewal of signatures in one process.

mod renewal;
mod services;

use std::path::Path;
use std::thread;

use axum::Router;

pub use self::services::Services;
use crate::config::Flavor;
use crate::error::{Error, Result};
use crate::http::api::{Api, protect_downloads};
use crate::http::{self, Address, Endpoint, Listener, Server, Stop, notify_ready};
use crate::mount::{self, Mounted};
use crate::ops::Shelf;
use crate::store::Storage;
use crate::watch::Watcher;

/// Where a server listens when nothing says otherwise.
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

/// The root's published tree, behind tokens if downloads are private.
pub fn file_router(shelf: &Shelf) -> Router {
    protect_downloads(http::files::router(shelf, &Storage::Root), shelf)
}

/// Services that have started: sockets answer and mounts are up.
pub struct Daemon {
    pub endpoints: Vec<Endpoint>,
    pub api_endpoints: Vec<Endpoint>,
    shelf: Shelf,
    stop: Stop,
    server: Server,
    api: Option<Api>,
    mounts: Vec<Mounted>,
    watcher: Option<Watcher>,
}

impl Daemon {
    /// On an error, nothing stays mounted or listening.
    pub fn start(shelf: &Shelf, services: &Services, stop: &Stop) -> Result<Self> {
        let bind = |address| Listener::bind(address, services.socket_mode);
        let mut listeners = Listener::inherited()?;
        let fallback = services
            .fallback
            .iter()
            .filter(|_| services.listen.is_empty());
        let fallback = fallback.take(listeners.is_empty().into());
        for address in services.listen.iter().chain(fallback) {
            listeners.push(bind(address)?);
        }
        let endpoints: Vec<_> = listeners.iter().map(|one| one.endpoint().clone()).collect();
        let files = file_router(shelf);
        let mut sites: Vec<_> = listeners
            .into_iter()
            .map(|one| (one, files.clone()))
            .collect();

        let (mut api, mut api_endpoints) = (None, Vec::new());
        for address in &services.api_listen {
            let (api, listener) = (
                api.get_or_insert_with(|| Api::new(shelf.clone())),
                bind(address)?,
            );
            let router = api.router(listener.endpoint())?;
            api_endpoints.push(listener.endpoint().clone());
            sites.push((listener, router));
        }

        let has_folders = !services.folders.is_empty();
        let watcher = has_folders
            .then(|| Watcher::open(shelf, &services.folders))
            .transpose()?;
        let mounts = mount_all(shelf, services, has_folders || !sites.is_empty(), stop)?;
        let server = Server::new(stop)?;
        for (listener, router) in sites {
            server.serve(listener, router)?;
        }
        let (shelf, stop) = (shelf.clone(), stop.clone());
        Ok(Self {
            endpoints,
            api_endpoints,
            shelf,
            stop,
            server,
            api,
            mounts,
            watcher,
        })
    }

    pub fn mount_points(&self) -> impl Iterator<Item = &Path> {
        self.mounts.iter().map(Mounted::path)
    }

    /// Works until a stop is requested, and then until what was under way has finished.
    pub fn run(self) -> Result<()> {
        let (shelf, stop) = (&self.shelf, &self.stop);
        thread::scope(|scope| {
            scope.spawn(|| renewal::run(shelf, stop));
            if let Some(watcher) = self.watcher {
                scope.spawn(|| watcher.run(stop.flag()));
            }
            notify_ready();
            stop.wait();
            // First, so that no stale mount is left if the wait for the rest is cut short.
            let unmounted = self.mounts.into_iter().try_for_each(Mounted::unmount);
            self.server.wait_then(async {
                if let Some(api) = &self.api {
                    api.finish_tasks().await;
                }
            });
            unmounted
        })
    }
}

/// Where FUSE is not to be had, the rest runs without it, if there is a rest.
fn mount_all(
    shelf: &Shelf,
    services: &Services,
    dispensable: bool,
    stop: &Stop,
) -> Result<Vec<Mounted>> {
    let excused = |error: &Error| dispensable && mount::is_unavailable(error);
    let mut mounts = Vec::new();
    for config in &services.mounts {
        let (stop, directory) = (stop.clone(), config.dir.clone());
        let on_end = move || {
            if !stop.is_requested() {
                tracing::warn!("{} is no longer mounted", directory.display());
            }
        };
        match Mounted::new(shelf, config, on_end) {
            Ok(mounted) => mounts.push(mounted),
            Err(error) if excused(&error) => {
                tracing::warn!(
                    "going on without a mount on {}: {error}",
                    config.dir.display()
                );
            }
            Err(error) => return Err(error),
        }
    }
    Ok(mounts)
}
