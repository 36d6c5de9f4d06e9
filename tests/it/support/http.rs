//! Ports, and a client for the servers that tests start on them.

use std::net::{Ipv4Addr, TcpListener};
use std::process;
use std::sync::atomic::{AtomicU32, Ordering};

use reqwest::blocking::{Client, RequestBuilder};
use reqwest::header::HeaderMap;
use reqwest::redirect::Policy;

use super::wait::PATIENCE;

/// A loopback port that no other test of this run is given.
pub fn free_port() -> u16 {
    // Below the ephemeral range, so that no outgoing connection takes it before its server starts.
    const FIRST: u32 = 12_000;
    const COUNT: u32 = 20_000;
    static TAKEN: AtomicU32 = AtomicU32::new(0);
    let start = process::id() % COUNT * 7919;
    (0..COUNT)
        .map(|_| (FIRST + (start + TAKEN.fetch_add(1, Ordering::Relaxed)) % COUNT) as u16)
        .find(|&port| TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok())
        .expect("a free port")
}

/// Uses no proxy, follows no redirect and trusts no certificate.
pub fn http_client() -> Client {
    debshelf::fetch::install_tls_provider();
    Client::builder()
        .no_proxy()
        .redirect(Policy::none())
        .tls_certs_only([])
        .timeout(PATIENCE)
        .build()
        .unwrap()
}

#[track_caller]
pub fn http_get(url: impl AsRef<str>) -> Reply {
    Reply::to(http_client().get(url.as_ref()))
}

/// A response, read to its end.
#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Reply {
    /// Sends the request.
    #[track_caller]
    pub fn to(request: RequestBuilder) -> Self {
        let response = request.send().expect("the server answers");
        Self {
            status: response.status().as_u16(),
            headers: response.headers().clone(),
            body: response.bytes().expect("a whole body").into(),
        }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.body)
            .unwrap_or_else(|error| panic!("{error} in:\n{}", self.text()))
    }
}
