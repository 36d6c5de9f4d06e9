//! The pull-through cache that `cache` and `up` run.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use jiff::SignedDuration;
use serde::Deserializer;
use serde::de::value::MapAccessDeserializer;
use serde::de::{self, MapAccess, Visitor};
use serde_json::Value;

use super::schema::{Setting, Style, section};
use super::values::parse_scalar;

section! {
    pub struct CacheConfig {
        /// Empty for 127.0.0.1:3142.
        listen: Vec<String>,
        /// By name. Empty for the machine's own apt sources.
        upstreams: BTreeMap<String, UpstreamEntry>,
        /// For the upstreams that have none of their own. Empty for the keys that apt has.
        keyrings: Vec<PathBuf>,
        /// Zero is no limit.
        max_size: ByteSize = ByteSize(50_000_000_000),
        /// The age at which a Release is looked up again.
        refresh_after: SignedDuration = SignedDuration::from_secs(60),
        /// How far back `history/` and `cache snapshot` reach.
        history: SignedDuration = SignedDuration::from_hours(30 * 24),
    }
}

section! {
    pub struct UpstreamConfig {
        url: String,
        keyrings: Vec<PathBuf>,
        ignore_signatures: Option<bool>,
    }
}

/// An upstream's keys, or just its URL.
#[derive(Debug, Clone)]
pub struct UpstreamEntry(pub UpstreamConfig);

impl UpstreamEntry {
    pub fn at(url: &str) -> Self {
        Self(UpstreamConfig {
            url: url.to_owned(),
            ..UpstreamConfig::default()
        })
    }
}

impl Setting for UpstreamEntry {
    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_any(UrlOrKeys)
    }

    fn show(&self, style: Style) -> Value {
        self.0.show(style)
    }

    fn resolve(&mut self, home: &Path) {
        self.0.resolve(home);
    }
}

struct UrlOrKeys;

impl<'de> Visitor<'de> for UrlOrKeys {
    type Value = UpstreamEntry;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a URL, or keys with values")
    }

    fn visit_str<E: de::Error>(self, url: &str) -> Result<UpstreamEntry, E> {
        Ok(UpstreamEntry::at(url))
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<UpstreamEntry, A::Error> {
        UpstreamConfig::read(MapAccessDeserializer::new(map)).map(UpstreamEntry)
    }
}

/// A number of bytes, written as `50GB`, `1.5TiB` or `4096`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ByteSize(pub u64);

/// Largest first.
const UNITS: [(&str, u64); 9] = [
    ("TiB", 1 << 40),
    ("TB", 1_000_000_000_000),
    ("GiB", 1 << 30),
    ("GB", 1_000_000_000),
    ("MiB", 1 << 20),
    ("MB", 1_000_000),
    ("KiB", 1 << 10),
    ("kB", 1000),
    ("B", 1),
];

impl FromStr for ByteSize {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let digits = text.trim().trim_end_matches(char::is_alphabetic);
        let unit = text.trim()[digits.len()..].trim_end_matches(['B', 'b']);
        let is_unit = |name: &str| name.trim_end_matches('B').eq_ignore_ascii_case(unit);
        let factor = UNITS.into_iter().find(|(name, _)| is_unit(name));
        let bytes = factor.zip(digits.trim().parse::<f64>().ok());
        match bytes.map(|((_, factor), number)| number * factor as f64) {
            Some(bytes) if bytes == 0.0 || (1.0..u64::MAX as f64).contains(&bytes) => {
                Ok(Self(bytes as u64))
            }
            _ => Err(format!(
                "{text:?} is not a size, such as 500MB, 50GB or 1TiB"
            )),
        }
    }
}

impl fmt::Display for ByteSize {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let fits = |(_, factor): &(_, u64)| self.0 >= *factor && self.0.is_multiple_of(*factor);
        let (unit, factor) = UNITS.into_iter().find(fits).unwrap_or(("", 1));
        write!(f, "{}{unit}", self.0 / factor)
    }
}

impl Setting for ByteSize {
    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        parse_scalar(from, "a size, such as 50GB", str::parse::<Self>)
    }

    fn show(&self, _style: Style) -> Value {
        self.to_string().into()
    }
}
