//! The proxy variables.

use reqwest::{NoProxy, Proxy};

use super::{Cause, redact};

#[derive(Clone, Default)]
pub struct Proxies {
    http: Option<String>,
    https: Option<String>,
    exceptions: Option<String>,
}

impl Proxies {
    /// Reads `http_proxy`, `https_proxy`, `all_proxy` and `no_proxy`. Lower case wins over upper.
    pub fn from_variables<V: Into<String>>(variable: impl Fn(&str) -> Option<V>) -> Self {
        let read = |name: &str| {
            [name.to_owned(), name.to_uppercase()]
                .iter()
                .filter_map(|name| variable(name).map(Into::into))
                .find(|value: &String| !value.is_empty())
        };
        Self {
            http: read("http_proxy").or_else(|| read("all_proxy")),
            https: read("https_proxy").or_else(|| read("all_proxy")),
            exceptions: read("no_proxy"),
        }
    }

    /// Whether even a plain HTTP request needs TLS, to reach its proxy.
    pub(super) fn http_needs_tls(&self) -> bool {
        self.http
            .as_ref()
            .is_some_and(|proxy| proxy.starts_with("https:"))
    }

    pub(super) fn for_scheme(&self, scheme: &str) -> Result<Option<Proxy>, Cause> {
        let chosen = if scheme == "https" {
            &self.https
        } else {
            &self.http
        };
        let exceptions = self.exceptions.as_deref().unwrap_or_default();
        let Some(given) = chosen.as_ref().filter(|_| exceptions.trim() != "*") else {
            return Ok(None);
        };
        let unusable = || Cause::BadProxy(redact(given).into_owned());
        let url = match given.split_once("://") {
            None => format!("http://{given}"),
            Some(("http" | "https", _)) => given.clone(),
            Some(_) => return Err(unusable()),
        };
        let proxy = Proxy::all(url).map_err(|_| unusable())?;
        Ok(Some(proxy.no_proxy(NoProxy::from_string(exceptions))))
    }
}
