//! The lines of apt.conf that make a machine the cache's client.

use std::collections::{BTreeMap, BTreeSet};

use url::Url;

use super::{Cache, CacheError};
use crate::error::Result;
use crate::ops::Shelf;
use crate::store::CachedState;

const SNAPSHOTS: &str = "Acquire::Snapshots::URI";

/// For the upstreams that a cache on this root has seen. `cache` is the URL at which clients reach it.
pub fn apt_settings(shelf: &Shelf, cache: &str) -> Result<Vec<String>> {
    let states = shelf.store.read()?.current_cached_states()?;
    let named = shelf.config.cache.iter().flat_map(|it| &it.upstreams);
    let named = named.map(|(name, entry)| (name.as_str(), entry.0.url.as_str()));
    let seen = states.iter().map(|it| (&*it.id.upstream, &*it.url));
    lines(cache, seen.chain(named).collect(), &states)
}

impl Cache {
    /// [`apt_settings`] for this one's upstreams, whether or not a client has asked for them yet.
    pub fn apt_settings(&self, cache: &str) -> Result<Vec<String>> {
        let archives = self.archives().iter();
        let suites = archives
            .clone()
            .flat_map(|it| self.memory.suites.of(&it.name));
        let states = suites.filter_map(|suite| self.current(&suite).as_deref().cloned());
        let upstreams = archives.map(|it| (it.name.as_str(), it.url.as_str()));
        lines(cache, upstreams.collect(), &Vec::from_iter(states))
    }
}

/// `upstreams` are URLs by name.
fn lines(
    cache: &str,
    upstreams: BTreeMap<&str, &str>,
    states: &[CachedState],
) -> Result<Vec<String>> {
    let url = Url::parse(cache).ok().filter(Url::has_host);
    let url = url.filter(|url| is_plain(url.as_str()));
    let url = url.ok_or_else(|| CacheError::BadAddress(cache.to_owned()))?;
    let cache = url.as_str().trim_end_matches('/');
    let history = |name: &str| format!("{cache}/{name}/history/@SNAPSHOTID@/");
    let by_path = |server: &str| format!("{server}/@PATH@/history/@SNAPSHOTID@/");

    let mut hosts = BTreeMap::new();
    for (name, upstream) in &upstreams {
        let Ok(upstream) = Url::parse(upstream) else {
            continue;
        };
        let (host, port) = (upstream.host_str().unwrap_or_default(), upstream.port());
        let port = port.map(|port| format!(":{port}")).unwrap_or_default();
        // With several on one host, only the path tells them apart, and the proxy knows it.
        let shared = |target: &mut String| *target = by_path(&format!("http://{host}{port}"));
        let entry = hosts.entry(host.to_owned()).and_modify(shared);
        entry.or_insert_with(|| history(name));
    }
    let own = match Vec::from_iter(upstreams.keys())[..] {
        [only] => history(only),
        _ => by_path(cache),
    };
    hosts.insert(url.host_str().unwrap_or_default().to_owned(), own);
    hosts.retain(|host, _| is_plain(host));

    let mut lines = vec![
        "// Sends the http:// sources through the cache, which refuses all but its upstreams."
            .into(),
        format!("Acquire::http::Proxy \"{cache}\";"),
        "Acquire::https::Proxy \"DIRECT\";".into(),
        "// Points `apt --snapshot 20261224T101500Z` at the cache's history.".into(),
    ];
    let hosts = hosts.iter();
    lines
        .extend(hosts.map(|(host, target)| format!("\"{SNAPSHOTS}::Host::{host}\" \"{target}\";")));
    for (key, names) in overrides(states) {
        if let [only] = Vec::from_iter(names)[..] {
            lines.push(format!(
                "\"{SNAPSHOTS}::Override::{key}\" \"{}\";",
                history(only)
            ));
        }
    }
    Ok(lines)
}

/// Once apt has an archive's Release, what it knows by Label or Origin beats the setting for the
/// host, and for Debian and Ubuntu that is their own service. Gives the upstreams that have each.
fn overrides(states: &[CachedState]) -> BTreeMap<String, BTreeSet<&str>> {
    let mut overrides = BTreeMap::<_, BTreeSet<_>>::new();
    for state in states.iter().filter(|state| state.base().is_empty()) {
        let mut fields = ["Label", "Origin"].into_iter();
        let field = fields.find(|field| !state.field(field).is_empty());
        if let Some(field) = field.filter(|field| is_plain(state.field(field))) {
            let key = format!("{field}::{}", state.field(field));
            overrides
                .entry(key)
                .or_default()
                .insert(&*state.id.upstream);
        }
    }
    overrides
}

/// Whether it can stand between quotes in apt.conf, and mean only itself.
fn is_plain(text: &str) -> bool {
    let is_fit = |letter: char| letter.is_ascii_alphanumeric() || " .-_+~/:[]".contains(letter);
    !text.is_empty() && text.chars().all(is_fit)
}
