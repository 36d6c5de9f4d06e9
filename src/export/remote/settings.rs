//! What all object stores have in common, once an endpoint's own settings are checked.

use std::sync::Arc;
use std::time::Duration;

use url::Url;

use super::transport::Protocol;
use crate::config::{Config, Secret};
use crate::error::Result;
use crate::export::ExportError;

pub struct Settings {
    pub(super) protocol: Arc<dyn Protocol>,
    /// Names the bucket or container among all that there are.
    bucket: String,
    /// The directory in the bucket: empty, or with a `/` at its end.
    pub(super) root: String,
    pub doubles_plus: bool,
    pub(super) removals_at_once: usize,
    /// Whether every request is logged.
    pub(super) debug: bool,
    /// Blotted out of whatever a server says.
    pub(super) secrets: Vec<Secret>,
    /// How long a server may be silent. Zero is no limit.
    pub(super) timeout: Duration,
}

impl Settings {
    pub(super) fn new(
        config: &Config,
        protocol: impl Protocol + 'static,
        bucket: String,
        prefix: &str,
    ) -> Result<Self> {
        let settings = Self {
            protocol: Arc::new(protocol),
            bucket,
            root: String::new(),
            doubles_plus: false,
            removals_at_once: 1,
            debug: false,
            secrets: Vec::new(),
            timeout: config.download_timeout.unsigned_abs(),
        };
        settings.under(prefix)
    }

    pub fn under(mut self, directory: &str) -> Result<Self> {
        for name in directory.split('/') {
            match name {
                "" | "." => {}
                // In a URL it would lead out of the bucket.
                ".." => return Err(ExportError::setting("prefix", "cannot hold \"..\"")),
                name => self.root.extend([name, "/"]),
            }
        }
        Ok(self)
    }

    pub fn place(&self) -> String {
        format!("{}/{}", self.bucket, self.root)
    }
}

/// A setting, or else the first of these variables that is set.
pub(super) fn or_variable<'c>(
    config: &'c Config,
    value: &'c str,
    variables: &[&str],
) -> Option<&'c str> {
    let from_environment = || {
        variables
            .iter()
            .find_map(|name| config.environment.var(name))
    };
    Some(value)
        .filter(|value| !value.is_empty())
        .or_else(from_environment)
}

/// The name of a bucket or container, which becomes part of URLs.
pub(super) fn bucket_name<'v>(name: &'static str, value: &'v str) -> Result<&'v str> {
    if value.is_empty() {
        return Err(ExportError::setting(name, "is not set"));
    }
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "-_.:$".contains(c);
    if !value.chars().all(is_allowed) || value.starts_with('.') {
        return Err(ExportError::setting(name, format!("cannot be {value:?}")));
    }
    Ok(value)
}

/// A server's address, with HTTPS unless it says otherwise. Errors do not quote it.
pub(super) fn address(name: &'static str, value: &str) -> Result<Url> {
    let scheme = if value.contains("://") {
        ""
    } else {
        "https://"
    };
    let url = Url::parse(&format!("{scheme}{value}"))
        .map_err(|error| ExportError::setting(name, format!("is not a URL: {error}")))?;
    if !matches!(url.scheme(), "http" | "https") {
        return Err(ExportError::setting(
            name,
            "must start with http:// or https://",
        ));
    }
    if !url.username().is_empty() || url.password().is_some() || url.query().is_some() {
        return Err(ExportError::setting(
            name,
            "cannot hold a user, a password or a query",
        ));
    }
    Ok(url)
}

pub(super) fn without_slash(url: &Url) -> String {
    url.as_str().trim_end_matches('/').to_owned()
}

/// A setting that is sent as a header. The server knows best which words it takes.
pub(super) fn word<'v>(name: &'static str, value: &'v str) -> Result<&'v str> {
    if !value.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(ExportError::setting(name, format!("cannot be {value:?}")));
    }
    Ok(value)
}
