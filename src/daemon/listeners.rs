//! A daemon's sockets, and what each of them answers.

use std::sync::Arc;

use axum::Router;
use axum::http::StatusCode;

use super::cache::CacheService;
use super::{Alarm, DaemonError, Services};
use crate::error::Result;
use crate::http::api::Api;
use crate::http::{
    self, Address, Endpoint, Listener, Purpose, Server, Serving, Tls, TlsError, TlsFiles,
};
use crate::ops::Shelf;
use crate::ops::cache::Cache;
use crate::ops::token::Privacy;
use crate::view::View;

#[derive(Default)]
pub(super) struct Listeners {
    open: Vec<Open>,
    /// Made for the first listener that needs it.
    server: Option<Server>,
    pub cache: CacheService,
    api: Option<Api>,
}

struct Open {
    socket: Socket,
    serving: Serving,
}

#[derive(Clone)]
struct Socket {
    purpose: Purpose,
    /// `None` for one from systemd.
    address: Option<Address>,
    endpoint: Endpoint,
}

/// Sockets that are bound and routers that are built, none of which answer yet.
pub(super) struct ListenerChange {
    kept: Vec<(Socket, Router)>,
    added: Vec<(Socket, Router, Listener)>,
    tls: Option<Tls>,
    cache: Option<Cache>,
    api: Option<Api>,
}

impl Listeners {
    pub fn endpoints(&self, purpose: Purpose) -> impl Iterator<Item = &Endpoint> {
        let sockets = self.open.iter().map(|open| &open.socket);
        sockets
            .filter(move |socket| socket.purpose == purpose)
            .map(|socket| &socket.endpoint)
    }

    pub fn prepare(
        &self,
        shelf: &Shelf,
        view: &Arc<View>,
        services: &Services,
    ) -> Result<ListenerChange> {
        let privacy = Privacy::of(&shelf.config)?;
        let mut routers = Routers {
            shelf,
            files: http::files::guarded_router(shelf, view.clone(), &privacy),
            api: self.api.as_ref().map(|api| api.reconfigured(shelf.clone())),
            cache: self.cache.prepare(shelf, services)?,
        };
        let sockets = self.open.iter().map(|open| open.socket.clone());
        let (mut kept, mut unclaimed): (Vec<_>, Vec<_>) =
            sockets.partition(|socket| socket.address.is_none());
        let mut added = inherited(services)?;
        let has_inherited = !kept.is_empty() || !added.is_empty();
        let fallback = fallback(services).filter(|_| !has_inherited);
        for (purpose, address) in services.listen.iter().cloned().chain(fallback) {
            let is_it = |one: &Socket| {
                one.purpose == purpose && one.address.iter().any(|it| it.binds_like(&address))
            };
            match unclaimed.iter().position(is_it) {
                Some(at) => kept.push(Socket {
                    address: Some(address),
                    ..unclaimed.remove(at)
                }),
                None => added.push(self.bind(purpose, address, services)?),
            }
        }
        let sockets = (kept.iter_mut()).chain(added.iter_mut().map(|(socket, _)| socket));
        let tls = secure(sockets.collect(), shelf, services)?;
        let kept = kept
            .into_iter()
            .map(|socket| routers.of(&socket).map(|router| (socket, router)))
            .collect::<Result<_>>()?;
        let added = added
            .into_iter()
            .map(|(socket, listener)| routers.of(&socket).map(|router| (socket, router, listener)))
            .collect::<Result<_>>()?;
        let api = routers.api;
        let change = ListenerChange {
            kept,
            added,
            tls,
            cache: routers.cache,
            api,
        };
        if change.serves_the_archive() {
            for prefix in privacy.unused_prefixes(shelf).unwrap_or_default() {
                tracing::warn!("api.private_prefixes names {prefix:?}, where nothing is published");
            }
        }
        Ok(change)
    }

    fn bind(
        &self,
        purpose: Purpose,
        address: Address,
        services: &Services,
    ) -> Result<(Socket, Listener)> {
        let is_ours = |open: &Open| address.may_clash_with(&open.socket.endpoint);
        match Listener::bind(&address, services.socket_mode) {
            Ok(listener) => Ok(Socket::of(listener, purpose, Some(address))),
            Err(_) if self.open.iter().any(is_ours) => Err(DaemonError::OwnSocket(address).into()),
            Err(error) => Err(error),
        }
    }

    pub fn commit(&mut self, change: ListenerChange, shelf: &Shelf, alarm: &Alarm) -> Result<()> {
        self.api = change.api;
        self.cache.commit(change.cache, alarm)?;
        let tls_of = |socket: &Socket| {
            let tls = change.tls.clone();
            tls.filter(|_| matches!(socket.endpoint, Endpoint::Tls(_)))
        };
        self.open.retain_mut(|open| {
            let mut kept = change.kept.iter();
            let Some((socket, router)) = kept.find(|(one, _)| one.is_same_as(&open.socket)) else {
                return false;
            };
            open.serving.set_router(router.clone());
            open.serving.set_tls(tls_of(socket));
            open.socket = socket.clone();
            true
        });
        let server = match &mut self.server {
            Some(server) => server,
            None if change.added.is_empty() => return Ok(()),
            none => none.insert(Server::new()?),
        };
        server.configure(&shelf.config.daemon);
        for (socket, router, listener) in change.added {
            let (alarm, name) = (alarm.clone(), format!("the server on {}", socket.endpoint));
            let on_panic = move || alarm.raise(DaemonError::Panicked(name));
            let serving =
                server.serve(listener, socket.purpose, router, tls_of(&socket), on_panic)?;
            self.open.push(Open { socket, serving });
        }
        Ok(())
    }

    /// Closes the sockets, and waits for requests and the API's tasks.
    pub fn finish(mut self) {
        drop(self.open);
        if let Some(server) = self.server {
            server.drain_then(async {
                if let Some(api) = &self.api {
                    api.finish_tasks().await;
                }
            });
        }
        self.cache.finish();
    }
}

impl ListenerChange {
    pub fn serves_the_archive(&self) -> bool {
        let kept = self.kept.iter().map(|(socket, _)| socket);
        let mut all = kept.chain(self.added.iter().map(|(socket, ..)| socket));
        all.any(|socket| socket.purpose != Purpose::Monitoring)
    }
}

impl Socket {
    fn of(listener: Listener, purpose: Purpose, address: Option<Address>) -> (Self, Listener) {
        let endpoint = listener.endpoint().clone();
        let socket = Self {
            purpose,
            address,
            endpoint,
        };
        (socket, listener)
    }

    /// A reload can turn TLS on or off for a socket that stays open.
    fn is_same_as(&self, other: &Self) -> bool {
        use Endpoint::{Tcp, Tls};
        match (&self.endpoint, &other.endpoint) {
            (Tcp(one) | Tls(one), Tcp(other) | Tls(other)) => one == other,
            (one, other) => one == other,
        }
    }
}

/// Settles which sockets speak TLS, and reads the certificate if any does.
fn secure(sockets: Vec<&mut Socket>, shelf: &Shelf, services: &Services) -> Result<Option<Tls>> {
    let files = match services.tls.clone() {
        None => TlsFiles::named_in(&shelf.config.daemon)?,
        given => given,
    };
    let mut is_needed = false;
    for socket in sockets {
        let (Endpoint::Tcp(bound) | Endpoint::Tls(bound)) = socket.endpoint else {
            continue;
        };
        socket.endpoint = match (&socket.address, &files) {
            (Some(address @ Address::Https { .. }), None) => {
                return Err(TlsError::NoCertificate(address.clone()).into());
            }
            (Some(Address::Http { .. }), _) | (_, None) => Endpoint::Tcp(bound),
            (_, Some(_)) => {
                is_needed = true;
                Endpoint::Tls(bound)
            }
        };
    }
    let files = files.filter(|_| is_needed);
    files.map(|files| files.load()).transpose()
}

/// Only the first call finds any.
fn inherited(services: &Services) -> Result<Vec<(Socket, Listener)>> {
    let Some(purpose) = services.inherited else {
        return Ok(Vec::new());
    };
    let listeners = Listener::inherited()?.into_iter();
    Ok(listeners
        .map(|one| Socket::of(one, purpose, None))
        .collect())
}

fn fallback(services: &Services) -> Option<(Purpose, Address)> {
    let purpose = services.inherited.filter(|one| !services.listens_for(*one));
    purpose.zip(services.fallback.clone())
}

struct Routers<'s> {
    shelf: &'s Shelf,
    files: Router,
    cache: Option<Cache>,
    api: Option<Api>,
}

impl Routers<'_> {
    fn of(&mut self, socket: &Socket) -> Result<Router> {
        match socket.purpose {
            Purpose::Files => Ok(self.files.clone()),
            Purpose::Cache => {
                let router = |cache| http::cache::router(cache, &socket.endpoint);
                Ok(self.cache.as_ref().map(router).unwrap_or_default())
            }
            Purpose::Api => {
                let api = self.api.get_or_insert_with(|| Api::new(self.shelf.clone()));
                // aptly's words, which clients match on.
                let not_found = (StatusCode::NOT_FOUND, "404 page not found");
                Ok(api.router(&socket.endpoint)?.fallback(not_found))
            }
            Purpose::Monitoring => Ok(http::monitoring::router(self.shelf)),
        }
    }
}
