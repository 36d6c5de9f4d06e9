//! Keeps web pages from driving the API through a visitor's browser.

use std::net::IpAddr;

use axum::http::HeaderMap;

use super::Exposure;
use super::reply::{Answer, ApiError};
use crate::config::{Config, Flavor};

/// Refuses what a browser sends on behalf of a page from elsewhere.
pub fn check_origin(config: &Config, headers: &HeaderMap) -> Answer<()> {
    let foreign = match (header(headers, "sec-fetch-site"), header(headers, "origin")) {
        (Some(site), _) => !matches!(site, "same-origin" | "none"),
        (None, Some(origin)) => !origin.split_once("://").is_some_and(|(_, authority)| {
            // A proxy may have replaced Host, so the config can vouch for the page's name.
            header(headers, "host").is_some_and(|host| host.eq_ignore_ascii_case(authority))
                || is_listed(config, authority)
        }),
        (None, None) => false,
    };
    if foreign {
        return Err(ApiError::forbidden(
            "requests from a page of another origin are refused",
        ));
    }
    Ok(())
}

/// For requests without a token. A page can have its own name resolve to this server (DNS
/// rebinding) and then counts as of the same origin; only Host gives it away.
pub(super) fn check_host(config: &Config, exposure: Exposure, headers: &HeaderMap) -> Answer<()> {
    // A server that is meant to be reached by name holds only browsers to the list.
    let strict = exposure == Exposure::Loopback && config.flavor != Flavor::Aptly;
    let browser = headers.contains_key("origin")
        || header(headers, "user-agent").is_some_and(|agent| agent.starts_with("Mozilla/"));
    match header(headers, "host") {
        Some(host)
            if (strict || browser) && !cannot_be_rebound(host) && !is_listed(config, host) =>
        {
            Err(ApiError::forbidden(format_args!(
                "the host {host:?} is not known as this server's: list it in api.allowed_hosts, or use a token"
            )))
        }
        _ => Ok(()),
    }
}

fn cannot_be_rebound(authority: &str) -> bool {
    let name = without_port(authority);
    name.eq_ignore_ascii_case("localhost")
        || name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
}

fn is_listed(config: &Config, authority: &str) -> bool {
    let mut listed = config.api.allowed_hosts.iter();
    listed.any(|host| {
        host.eq_ignore_ascii_case(authority) || host.eq_ignore_ascii_case(without_port(authority))
    })
}

fn without_port(authority: &str) -> &str {
    match authority.rsplit_once(':') {
        Some((name, port)) if port.parse::<u16>().is_ok() => name,
        _ => authority,
    }
}

/// A value that is not text is there, but equal to nothing.
fn header<'h>(headers: &'h HeaderMap, name: &str) -> Option<&'h str> {
    Some(headers.get(name)?.to_str().unwrap_or_default())
}
