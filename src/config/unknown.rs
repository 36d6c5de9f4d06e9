//! Keys that mean nothing: what they may have meant, and which are too dangerous to ignore.

use serde_json::Value;

use super::cache::{CacheConfig, UpstreamConfig};
use super::schema::{Setting, Style};
use super::{Config, ConfigError, Flavor, Syntax, WatchConfig};
use crate::text;

/// The keys that decide who may read or write. Ignoring one could leave an archive open.
const GUARDS: &[&str] = &[
    "api.allow_unauthenticated",
    "api.allowed_hosts",
    "api.private_downloads",
    "api.private_prefixes",
    "api.public_prefixes",
    "api.socket_needs_token",
    "daemon.socket_mode",
    "daemon.tls_cert",
    "daemon.tls_key",
    "upload_checks",
    "watch.accept_unsigned",
    "watch.keyrings",
    "watch.uploaders_file",
    "watch.uploads_only",
    "cache.keyrings",
];

/// A key that is misspelt or in the wrong section, and the guard that it resembles.
#[derive(Debug, Clone)]
pub struct MissedGuard {
    written: String,
    meant: &'static str,
}

impl Config {
    /// Fails if the file seems to guard access with a key that has no effect.
    pub fn check_guards(&self) -> Result<(), ConfigError> {
        match (self.missed_guard.clone(), self.file.clone()) {
            (Some(MissedGuard { written, meant }), Some(file)) => Err(ConfigError::MissedGuard {
                file,
                written,
                meant,
            }),
            _ => Ok(()),
        }
    }
}

/// Looks at the `unknown` keys, and at those that `document` has inside them.
pub(super) fn missed_guard(unknown: &[String], document: &Value) -> Option<MissedGuard> {
    let is_ignored = |path: &String| {
        let mut rests = unknown.iter().filter_map(|key| path.strip_prefix(key));
        rests.any(|rest| rest.starts_with('.'))
    };
    let inside = paths(document, "").into_iter().filter(is_ignored);
    unknown.iter().cloned().chain(inside).find_map(|written| {
        let meant = guard_like(&written)?;
        Some(MissedGuard { written, meant })
    })
}

/// The warning about an unknown key.
pub(super) fn describe(key: &str) -> String {
    let known = known_keys(key);
    let is_like = |known: &&String| text::is_near(&last_word(key), &last_word(known));
    let alike: Vec<_> = known.iter().filter(is_like).take(3).collect();
    match text::did_you_mean(&alike) {
        Some(question) => format!("unknown key {key:?} is ignored; {question}"),
        None => format!("unknown key {key:?} is ignored"),
    }
}

fn guard_like(key: &str) -> Option<&'static str> {
    let written = last_word(key);
    let is_cut_or_padded = |guard: &str| {
        written.len() >= "private".len() && (guard.starts_with(&written) || written.contains(guard))
    };
    let is_elsewhere = |guard: &&&str| guard.split('.').next() != key.split('.').next();
    let with = |test: &dyn Fn(&str) -> bool| {
        let alike = GUARDS.iter().filter(|it| test(&last_word(it)));
        alike.min_by_key(is_elsewhere)
    };
    let near = with(&|guard| text::is_near(&written, guard));
    near.or_else(|| with(&is_cut_or_padded)).copied()
}

/// A key without its section, case and separators.
fn last_word(path: &str) -> String {
    let key = path.rsplit('.').next().unwrap_or(path);
    key.replace(['_', '-', ' '], "").to_lowercase()
}

/// Those that `unknown` may stand for.
fn known_keys(unknown: &str) -> Vec<String> {
    let style = Style {
        syntax: Syntax::Yaml,
        flavor: Flavor::Debshelf,
    };
    if unknown.starts_with("cache.") {
        let own = paths(&CacheConfig::default().show(style), "cache.");
        let upstream = UpstreamConfig::default().show(style);
        return [own, paths(&upstream, "cache.upstreams.NAME.")].concat();
    }
    let mut keys = paths(&Setting::show(&Config::default(), style), "");
    keys.extend(paths(&WatchConfig::default().show(style), "watch."));
    keys
}

/// Every key at any depth, with dots between the levels.
fn paths(value: &Value, above: &str) -> Vec<String> {
    let entries: Vec<(String, &Value)> = match value {
        Value::Object(keys) => keys.iter().map(|(key, it)| (key.clone(), it)).collect(),
        Value::Array(items) => (0..).map(|at: usize| at.to_string()).zip(items).collect(),
        _ => Vec::new(),
    };
    let with_inner = |(key, value)| {
        let inner = paths(value, &format!("{above}{key}."));
        [format!("{above}{key}")].into_iter().chain(inner)
    };
    entries.into_iter().flat_map(with_inner).collect()
}
