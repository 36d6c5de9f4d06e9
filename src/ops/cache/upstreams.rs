//! The archives that a cache stands for. It contacts nothing else.

use std::collections::BTreeMap;
use std::net::IpAddr;

use percent_encoding::percent_decode_str;
use url::Url;

use super::CacheError;
use super::keys::UpstreamKeys;
use super::machine::MachineApt;
use crate::config::cache::{CacheConfig, UpstreamConfig};
use crate::error::{Result, ResultExt};
use crate::fetch::{Address, redact};
use crate::format::apt_sources::SourceEntry;
use crate::ops::{Shelf, key};

/// Keys of the store have a limit.
const NAME_BYTES: usize = 160;

#[derive(Clone)]
pub struct CachedArchive {
    /// The first part of its paths on the cache.
    pub name: String,
    /// Ends in `/`. It may hold credentials.
    pub(super) url: Url,
    keys: UpstreamKeys,
    /// Those that the machine's sources name, by the directory of their Release.
    pub(super) suites: BTreeMap<String, UpstreamKeys>,
}

impl CachedArchive {
    /// Without credentials.
    pub fn shown_url(&self) -> String {
        redact(self.url.as_str()).into_owned()
    }

    pub(super) fn keys_for(&self, suite: &str) -> &UpstreamKeys {
        self.suites.get(suite).unwrap_or(&self.keys)
    }

    /// What is left of a proxy request's `path`, if that lies under this archive. A client can ask
    /// for an HTTPS archive by HTTP, since a proxy could not look into the tunnel.
    pub(super) fn path_under<'p>(&self, origin: &Url, path: &'p str) -> Option<&'p str> {
        let is_same_port = self.url.port_or_known_default() == origin.port_or_known_default()
            || (self.url.port(), origin.port()) == (None, None);
        if !is_same_port || self.url.host().is_none() || self.url.host() != origin.host() {
            return None;
        }
        let own = percent_decode_str(self.url.path()).decode_utf8_lossy();
        let mut names = own.split('/').filter(|name| !name.is_empty());
        names.try_fold(path, |rest, name| {
            let (first, rest) = rest.split_once('/').unwrap_or((rest, ""));
            (first == name).then_some(rest)
        })
    }
}

/// Those of `config`, or else the machine's. `own_ports` are where the cache itself listens.
pub(super) fn resolve(
    shelf: &Shelf,
    config: &CacheConfig,
    own_ports: &[u16],
) -> Result<Vec<CachedArchive>> {
    key::keyring(shelf, &config.keyrings)?;
    if config.upstreams.is_empty() {
        return of_machine(shelf, config, own_ports);
    }
    let mut archives = Vec::new();
    for (name, entry) in &config.upstreams {
        let archive = named(shelf, config, name, &entry.0, own_ports);
        archives.push(archive.context(format_args!("upstream {name}"))?);
    }
    Ok(archives)
}

fn named(
    shelf: &Shelf,
    config: &CacheConfig,
    name: &str,
    upstream: &UpstreamConfig,
    own_ports: &[u16],
) -> Result<CachedArchive> {
    let is_fit = (1..=NAME_BYTES).contains(&name.len()) && !name.starts_with('.');
    if !is_fit || !name.chars().all(is_name_letter) {
        return Err(CacheError::BadName.into());
    }
    let url = parse_url(&upstream.url, own_ports)?;
    let keyrings = [&upstream.keyrings, &config.keyrings];
    let keyrings = keyrings.into_iter().find(|named| !named.is_empty());
    let mut archive = CachedArchive {
        name: name.to_owned(),
        url,
        keys: UpstreamKeys {
            keyrings: keyrings.cloned().unwrap_or_default(),
            fingerprints: Vec::new(),
            ignore_signatures: key::ignores_signatures(&shelf.config, upstream.ignore_signatures),
        },
        suites: BTreeMap::new(),
    };
    if keyrings.is_none() && !archive.keys.ignore_signatures {
        archive.keys = keys_of_machine(shelf, &archive.url)?;
    }
    let keyring = key::keyring(shelf, &archive.keys.keyrings)?;
    if keyring.certificates().is_empty() && !archive.keys.ignore_signatures {
        return Err(CacheError::NoKeys.into());
    }
    Ok(archive)
}

/// Those of the machine's sources for this URL, and the ones that it trusts everywhere.
fn keys_of_machine(shelf: &Shelf, url: &Url) -> Result<UpstreamKeys> {
    let apt = MachineApt::read(shelf).unwrap_or_default();
    let is_same = |entry: &&SourceEntry| {
        parse_url(&entry.uri, &[]).is_ok_and(|other| name_of(&other) == name_of(url))
    };
    let mut keys = vec![UpstreamKeys::general(shelf, &apt)];
    for entry in apt.entries.iter().filter(is_same) {
        keys.push(UpstreamKeys::of_entry(shelf, &apt, entry)?);
    }
    Ok(UpstreamKeys::of_any(keys.iter()))
}

fn of_machine(
    shelf: &Shelf,
    config: &CacheConfig,
    own_ports: &[u16],
) -> Result<Vec<CachedArchive>> {
    let apt = MachineApt::read(shelf)?;
    let mut archives = BTreeMap::new();
    for entry in &apt.entries {
        let (url, mut keys) = match usable(shelf, &apt, entry, own_ports) {
            Ok(found) => found,
            Err(error) => {
                let warning = format!("left out: {} {}: {error}", redact(&entry.uri), entry.suite);
                shelf.reporter.warning(&warning);
                continue;
            }
        };
        if !config.keyrings.is_empty() {
            keys.keyrings.extend(config.keyrings.iter().cloned());
            keys.ignore_signatures = false;
        }
        let archive = archives.entry(name_of(&url)).or_insert(CachedArchive {
            name: name_of(&url),
            url: apt.with_login(url),
            keys: UpstreamKeys::default(),
            suites: BTreeMap::new(),
        });
        archive.suites.insert(directory_of(&entry.suite), keys);
        archive.keys = UpstreamKeys::of_any(archive.suites.values());
    }
    if archives.is_empty() {
        return Err(CacheError::NoSources.into());
    }
    Ok(archives.into_values().collect())
}

fn usable(
    shelf: &Shelf,
    apt: &MachineApt,
    entry: &SourceEntry,
    own_ports: &[u16],
) -> Result<(Url, UpstreamKeys)> {
    if !entry.uri.starts_with("http://") && !entry.uri.starts_with("https://") {
        return Err(CacheError::NotHttp.into());
    }
    let url = parse_url(&entry.uri, own_ports)?;
    let keys = UpstreamKeys::of_entry(shelf, apt, entry)?;
    if !keys.ignore_signatures {
        key::keyring(shelf, &keys.keyrings)?;
    }
    Ok((url, keys))
}

fn parse_url(text: &str, own_ports: &[u16]) -> Result<Url> {
    text.parse::<Address>()?;
    let url = Url::parse(&format!("{}/", text.trim().trim_end_matches('/')));
    let url = url.ok().filter(|it| it.query().or(it.fragment()).is_none());
    match url.ok_or(CacheError::NotAnArchive)? {
        url if is_own(&url, own_ports) => Err(CacheError::OwnUpstream.into()),
        url => Ok(url),
    }
}

/// Whether a request to `url` would come back to this process.
pub(super) fn is_own(url: &Url, own_ports: &[u16]) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    let is_here = |address: IpAddr| address.is_loopback() || address.is_unspecified();
    (host == "localhost" || host.parse().is_ok_and(is_here))
        && (url.port_or_known_default()).is_some_and(|port| own_ports.contains(&port))
}

fn is_name_letter(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || "._-+~".contains(letter)
}

/// `deb.debian.org-debian`. It depends on no other source, so clients and history keep their paths.
fn name_of(url: &Url) -> String {
    let port = url.port().map(|port| port.to_string()).unwrap_or_default();
    let whole = [url.host_str().unwrap_or_default(), &port, url.path()].join("/");
    let words = whole.split(|letter| !is_name_letter(letter));
    let mut name = Vec::from_iter(words.filter(|word| !word.is_empty())).join("-");
    name.truncate(NAME_BYTES);
    name
}

/// Where the Release of a source's suite is. One that ends in `/` is a flat repository.
fn directory_of(suite: &str) -> String {
    if !suite.ends_with('/') {
        return format!("dists/{suite}/");
    }
    let names = suite.split('/').filter(|name| !matches!(*name, "" | "."));
    names.flat_map(|name| [name, "/"]).collect()
}
