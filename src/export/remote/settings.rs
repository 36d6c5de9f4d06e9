//! What all object stores have in common, once an endpoint's own settings are checked.

use std::time::Duration;

use hyper::http::HeaderMap;
use opendal::services::{Azblob, Gcs, S3};
use url::Url;

use super::swift::Login;
use crate::config::{Config, Secret};
use crate::error::Result;
use crate::export::ExportError;

/// Makes a builder, since one is used up by the connection that it makes.
type MakeBuilder<B> = Box<dyn Fn() -> B + Send + Sync>;

pub(super) enum Service {
    S3(MakeBuilder<S3>),
    Azure(MakeBuilder<Azblob>),
    Gcs(MakeBuilder<Gcs>),
    Swift {
        login: Box<Login>,
        container: String,
    },
}

pub struct Settings {
    pub(super) service: Service,
    /// Names the bucket or container among all that there are.
    bucket: String,
    /// The directory in the bucket: empty, or with a `/` at its end.
    pub(super) root: String,
    pub doubles_plus: bool,
    pub(super) deletes_in_batches: bool,
    /// Whether every request is logged.
    pub(super) debug: bool,
    /// For settings that opendal lacks. They are added after signing.
    pub(super) headers: HeaderMap,
    /// Blotted out of whatever a server says.
    pub(super) secrets: Vec<Secret>,
    pub(super) timeout: Duration,
}

impl Settings {
    pub(super) fn new(config: &Config, service: Service, bucket: String, prefix: &str) -> Self {
        let settings = Self {
            service,
            bucket,
            root: String::new(),
            doubles_plus: false,
            deletes_in_batches: false,
            debug: false,
            headers: HeaderMap::new(),
            secrets: Vec::new(),
            timeout: config.download_timeout.unsigned_abs(),
        };
        settings.under(prefix)
    }

    pub fn under(mut self, directory: &str) -> Self {
        for name in directory
            .split('/')
            .filter(|name| !matches!(*name, "" | "."))
        {
            self.root.extend([name, "/"]);
        }
        self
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
