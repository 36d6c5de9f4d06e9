//! Which upstream a request is for, and at what time.

use jiff::Timestamp;
use url::Url;

use super::{Cache, CachedArchive};
use crate::view::parse_history_time;

pub enum Route {
    /// The top of the cache.
    Front,
    /// `history/` of the upstream with this name.
    History(String),
    File(CacheRequest),
    /// Under no upstream.
    Forbidden,
}

/// Tells a client's connection from all others of this process.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct ConnectionId(pub u64);

#[derive(Debug, Clone)]
pub struct CacheRequest {
    /// Its place among [`Cache::archives`].
    archive: usize,
    /// `None` for the present.
    pub(super) time: Option<Timestamp>,
    /// Under the upstream's URL.
    pub path: String,
    /// The connection, if it is one apt's own. Its indexes are those of the Release that it got.
    pub connection: Option<ConnectionId>,
}

impl Cache {
    /// `path` is decoded, and has no empty, `.` or `..` part. `origin` is the server that a proxy
    /// request names. Only the path ever goes upstream.
    pub fn route(&self, origin: Option<&Url>, own_port: Option<u16>, path: &str) -> Route {
        let archives = self.archives().iter().enumerate();
        let proxied = (archives.clone())
            .filter_map(|(at, archive)| Some((at, archive.path_under(origin?, path)?)))
            .min_by_key(|(_, rest)| rest.len());
        // A client that has the cache as its proxy sends the cache's own URLs that way too.
        let is_for_us = origin.is_none_or(|url| url.port_or_known_default() == own_port);
        let (name, rest) = path.split_once('/').unwrap_or((path, ""));
        let named = archives.clone().find(|(_, archive)| archive.name == name);
        let named = named.filter(|_| is_for_us).map(|(at, _)| (at, rest));
        match proxied.or(named) {
            Some((archive, "history")) => Route::History(self.archives()[archive].name.clone()),
            Some((archive, rest)) => Route::File(CacheRequest::new(archive, rest)),
            None if origin.is_none() && path.is_empty() => Route::Front,
            None => Route::Forbidden,
        }
    }

    pub(super) fn archive_of(&self, request: &CacheRequest) -> &CachedArchive {
        &self.archives()[request.archive]
    }
}

impl CacheRequest {
    fn new(archive: usize, path: &str) -> Self {
        let in_history = || {
            let (time, rest) = path.strip_prefix("history/")?.split_once('/')?;
            Some((Some(parse_history_time(time)?), rest))
        };
        let (time, path) = in_history().unwrap_or((None, path));
        Self {
            archive,
            time,
            path: path.to_owned(),
            connection: None,
        }
    }
}
