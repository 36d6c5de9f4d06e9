//! A URL that keeps its credentials to itself.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use url::Url;

use super::{Cause, FetchError};

/// `+` is escaped too, since S3 reads a bare one as a space.
const ESCAPED_IN_PATHS: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

pub(super) const REGISTRY: &str = "ar+";

/// Where a file can be had. `Display` and `Debug` hide the user name and the password.
#[derive(Clone, PartialEq, Eq)]
pub struct Address {
    url: Url,
    /// Written as `ar+https://`: Google's Artifact Registry, which takes Google's credentials.
    is_registry: bool,
    /// Judged as it was typed, since parsing drops a port that was the start of a password.
    may_hold_credentials: bool,
}

impl Address {
    /// The address of `path` below this one. The path is a literal file name, not a URL reference,
    /// though `..` leads up.
    pub fn join(&self, path: &str) -> Self {
        let mut joined = self.url.path().trim_end_matches('/').to_owned();
        for segment in path.split('/').filter(|part| !matches!(*part, "" | ".")) {
            joined.push('/');
            joined.extend(utf8_percent_encode(segment, ESCAPED_IN_PATHS));
        }
        let mut url = self.url.clone();
        url.set_path(&joined);
        Self { url, ..*self }
    }

    /// How many directories lie between the server's root and what is joined to this.
    pub fn depth(&self) -> usize {
        self.url
            .path()
            .split('/')
            .filter(|part| !part.is_empty())
            .count()
    }

    pub(super) fn url(&self) -> &Url {
        &self.url
    }

    pub(super) fn is_registry(&self) -> bool {
        self.is_registry
    }
}

impl FromStr for Address {
    type Err = FetchError;

    fn from_str(text: &str) -> Result<Self, FetchError> {
        let refuse = |reason: String| FetchError {
            address: redact(text).into_owned(),
            cause: Cause::BadAddress(reason),
        };
        if text.chars().any(char::is_control) {
            return Err(refuse("it holds a control character".into()));
        }
        let (plain, is_registry) = match text.strip_prefix(REGISTRY) {
            Some(plain) if plain.starts_with("https://") => (plain, true),
            _ => (text, false),
        };
        let url = Url::parse(plain).map_err(|error| refuse(error.to_string()))?;
        let address = Self {
            url,
            is_registry,
            may_hold_credentials: may_hold_credentials(plain),
        };
        match address.url.scheme() {
            "http" | "https" | "ftp" => Ok(address),
            "file" if address.url.to_file_path().is_ok() => Ok(address),
            "file" => Err(refuse("a file: URL cannot name a host".into())),
            _ => Err(refuse(
                "it must begin with http://, https://, ar+https://, ftp:// or file:".into(),
            )),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let prefix = if self.is_registry { REGISTRY } else { "" };
        match self.url.as_str() {
            url if self.may_hold_credentials => write!(f, "{prefix}{}", hide_up_to_last_at(url)),
            url => write!(f, "{prefix}{url}"),
        }
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// The URL as typed, with `***` for its credentials. The user name goes too: it is often a token.
pub fn redact(url: &str) -> Cow<'_, str> {
    if may_hold_credentials(url) {
        hide_up_to_last_at(url)
    } else {
        url.into()
    }
}

/// A bare `/`, `?` or `#` in a password ends the host early. The URL then does not parse, or what
/// precedes the password passes for a host with a port.
fn may_hold_credentials(url: &str) -> bool {
    let (Ok(parsed), Some((_, rest))) = (Url::parse(url), url.split_once("://")) else {
        return !url.starts_with("file:");
    };
    let authority = rest.split(['/', '\\', '?', '#']).next().unwrap_or(rest);
    let could_be_a_user = parsed.domain().is_some_and(|name| name != "localhost");
    authority.contains('@') || (could_be_a_user && authority.contains(':'))
}

/// Any earlier `@` may be a part of the password.
fn hide_up_to_last_at(url: &str) -> Cow<'_, str> {
    let is_scheme = |text: &str| !text.contains([':', '@']);
    let scheme = url
        .split_once("://")
        .filter(|(scheme, _)| is_scheme(scheme));
    let start = scheme.map_or(0, |(scheme, _)| scheme.len() + "://".len());
    match url.rfind('@') {
        Some(at) => format!("{}***{}", &url[..start], &url[at..]).into(),
        None => url.into(),
    }
}

/// The user name and the password of a URL, unescaped.
pub(super) fn credentials(url: &Url) -> Option<(String, String)> {
    let unescape = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
    (!url.username().is_empty() || url.password().is_some()).then(|| {
        (
            unescape(url.username()),
            unescape(url.password().unwrap_or_default()),
        )
    })
}
