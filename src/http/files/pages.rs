//! The front page and directory listings. Every value goes in through [`escape`].

use std::collections::BTreeMap;
use std::io::Read;

use axum::http::HeaderMap;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, HOST};
use axum::response::{Html, IntoResponse, Response};
use jiff::Timestamp;
use percent_encoding::percent_decode_str;

use crate::error::{IoResultExt, Result};
use crate::ops::Shelf;
use crate::ops::client_setup::{APT_KEYRINGS, AptSource, Trust, encode_path, sources_file_at};
use crate::site::{self, FRONT_PAGE, OWN_ADDRESS, SERVER_PART};
use crate::view::{Node, View};

const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";
const STYLE: &str = "body{font-family:sans-serif;max-width:64em;margin:2em auto;padding:0 1em}\
    pre{background:#8882;padding:.8em;overflow-x:auto}td{padding-right:2em}\
    td:last-child{text-align:right}:root{color-scheme:light dark}";

pub(super) fn listing(path: &str, entries: &BTreeMap<String, Node>) -> Response {
    let body = format!("<p><a href=\"../\">../</a></p>\n{}", table(entries));
    page(&format!("Index of /{path}/"), &body)
}

pub(super) fn front(
    headers: &HeaderMap,
    url_path: &str,
    sources: &[AptSource],
    entries: &BTreeMap<String, Node>,
) -> Response {
    let url = format!("{}{url_path}", origin(headers));
    let body = match sources {
        [] => "<p>Nothing is published yet.</p>\n".to_owned(),
        _ => {
            let sections: String = sources.iter().map(|source| section(source, &url)).collect();
            format!("{sections}<h2>Files</h2>\n{}", table(entries))
        }
    };
    page("Debian package archive", &body)
}

/// `DIST.sources`, with the address that the client has reached the tree at.
pub(super) fn sources_file(
    shelf: &Shelf,
    view: &View,
    headers: &HeaderMap,
    url_path: &str,
    path: &str,
) -> Result<Option<Response>> {
    let whole = percent_decode_str(url_path).decode_utf8_lossy();
    let top = encode_path(whole.strip_suffix(path).unwrap_or_default());
    let url = format!("{}{top}", origin(headers));
    let text = sources_file_at(shelf, view, path, &url)?;
    // It depends on the request, so no shared cache may give it to another client.
    let uncached = [(CACHE_CONTROL, "no-store")];
    Ok(text.map(|text| (uncached, text).into_response()))
}

/// The front page of the site, if the directory is a prefix that has one. It gains its own address
/// and the directory's listing, and `others`, which the top of the tree tells of.
pub(super) fn site(
    view: &View,
    headers: &HeaderMap,
    url_path: &str,
    others: &[AptSource],
    entries: &BTreeMap<String, Node>,
) -> Result<Option<Response>> {
    let file = match entries.get(FRONT_PAGE) {
        Some(Node::File(file)) if file.is_derived() => file,
        _ => return Ok(None),
    };
    let mut html = String::new();
    let read = view.open(file)?.reader().read_to_string(&mut html);
    read.on_file("read", FRONT_PAGE)?;

    // It goes into commands, so no character of the request may mean anything to a shell.
    let path = encode_path(&percent_decode_str(url_path).decode_utf8_lossy());
    let url = format!("{}{}", origin(headers), path.trim_end_matches('/'));
    let others = others
        .iter()
        .filter(|source| !source.location.directory().is_empty());
    let sections: String = others.map(|source| section(source, &url)).collect();
    let added = format!(
        "<section class=\"server\">{sections}<h2>Files</h2>\n{}</section>",
        table(entries)
    );
    let html = html
        .replace(OWN_ADDRESS, &url)
        .replacen(SERVER_PART, &added, 1);
    let policy = [(CONTENT_SECURITY_POLICY, site::POLICY.as_str())];
    Ok(Some((policy, Html(html)).into_response()))
}

pub(super) fn keys(armored: Vec<u8>) -> Response {
    ([(CONTENT_TYPE, "application/pgp-keys")], armored).into_response()
}

/// The server as the client knows it, which may be through a proxy.
fn origin(headers: &HeaderMap) -> String {
    let is_https = headers
        .get("x-forwarded-proto")
        .is_some_and(|scheme| scheme == "https");
    let is_host = |host: &&str| {
        host.bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b".-_:[]".contains(&byte))
    };
    let host = headers
        .get(HOST)
        .and_then(|host| host.to_str().ok())
        .filter(is_host);
    format!(
        "{}://{}",
        if is_https { "https" } else { "http" },
        host.unwrap_or("localhost")
    )
}

fn section(source: &AptSource, url: &str) -> String {
    let key_name = source.key_file_name();
    let key_path = key_name
        .as_ref()
        .map(|name| format!("{APT_KEYRINGS}/{name}"));
    let trust = match key_name.zip(key_path.as_ref()) {
        Some((name, path)) => format!(
            "Save {} as <code>{}</code>. Signed by {}.",
            link(&name, "the public key"),
            escape(path),
            escape(&source.signing_keys.join(", "))
        ),
        None if source.has_upstreams_signature() => "Signed by upstream's key.".to_owned(),
        None => "Not signed: apt cannot check where these packages come from.".to_owned(),
    };
    let facts = [
        &source.label,
        &source.architectures.join(", "),
        &format!("updated {}", minute(source.date)),
    ];
    let facts: Vec<&str> = facts
        .into_iter()
        .map(String::as_str)
        .filter(|fact| !fact.is_empty())
        .collect();
    format!(
        "<h2>{}</h2>\n<p>{}</p>\n<pre>{}</pre>\n<p>{trust}</p>\n",
        link(
            &format!("{}/", source.directory()),
            &source.location.to_string()
        ),
        escape(&facts.join("; ")),
        escape(&source.lines(url, &Trust::Key(key_path)).join("\n")),
    )
}

fn table(entries: &BTreeMap<String, Node>) -> String {
    let row = |(name, node): (&String, &Node)| {
        let (name, time, size) = match node {
            Node::Directory => (format!("{name}/"), String::new(), String::new()),
            Node::File(file) => {
                let time = Timestamp::from_second(file.mtime)
                    .map(minute)
                    .unwrap_or_default();
                (name.clone(), time, file.size.to_string())
            }
        };
        format!(
            "<tr><td>{}</td><td>{time}</td><td>{size}</td></tr>\n",
            link(&name, &name)
        )
    };
    format!(
        "<table>\n{}</table>\n",
        entries.iter().map(row).collect::<String>()
    )
}

fn minute(time: Timestamp) -> String {
    time.strftime("%Y-%m-%d %H:%M UTC").to_string()
}

/// Encoding takes `:` too, so no name can pass for a scheme.
fn link(relative_path: &str, text: &str) -> String {
    format!(
        "<a href=\"{}\">{}</a>",
        escape(&encode_path(relative_path)),
        escape(text)
    )
}

fn page(title: &str, body: &str) -> Response {
    let title = escape(title);
    let html = format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n<title>{title}</title>\n\
         <style>{STYLE}</style>\n<h1>{title}</h1>\n{body}</html>\n"
    );
    ([(CONTENT_SECURITY_POLICY, POLICY)], Html(html)).into_response()
}

fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            _ => escaped.push(character),
        }
    }
    escaped
}
