//! The pull-through cache, between real apt and an upstream that misbehaves.

mod churn;
mod clients;
mod daemon;
mod eviction;
mod history;
mod machine;
mod proxy;
mod real_system;
mod states;
mod streaming;
mod upstream;

use std::io::{Read, Write};
use std::net::TcpStream;
use std::ops::Deref;

use jiff::Timestamp;
use serde_json::json;

use self::upstream::Upstream;
use crate::support::*;

/// A signed archive, and a server that shows it as a test tells it to.
struct Vendor {
    archive: Archive,
    server: Upstream,
}

impl Deref for Vendor {
    type Target = Archive;

    fn deref(&self) -> &Archive {
        &self.archive
    }
}

impl Vendor {
    fn of(archive: Archive) -> Self {
        let server = Upstream::start(archive.tree());
        Self { archive, server }
    }

    /// With version 1 of `app`.
    fn new() -> Self {
        Self::with(&[Deb::new("app", "1")], "")
    }

    fn with(debs: &[Deb], flags: &str) -> Self {
        let archive = Archive::in_sandbox(Sandbox::new().with_config(json!({"gracePeriod": 0})));
        debs.iter()
            .for_each(|deb| drop(deb.write(archive.path("in"))));
        archive.ok("repo add main in");
        archive.ok(format!("publish repo {flags} main"));
        Self::of(archive)
    }

    /// The tree with only this version of `app`, which the server does not show yet.
    fn next(&self, version: &str) -> Tree {
        self.replace_app(version);
        self.ok("publish update stable");
        let mut tree = self.tree();
        let is_other = |path: &str| path.contains("/app_") && path != pool_path("app", version);
        tree.retain(|path, _| !is_other(path));
        tree
    }

    fn release(&self, version: &str) {
        self.server.show(self.next(version));
    }
}

/// A root whose apt has no source, so that nothing can fall back on this machine's.
fn isolated() -> (Sandbox, Apt) {
    let (sandbox, machine) = (Sandbox::new(), Apt::new());
    sandbox.set_env("APT_CONFIG", machine.config_path());
    (sandbox, machine)
}

struct Cache {
    process: Background,
    url: String,
    sandbox: Sandbox,
    flags: String,
    _machine: Apt,
}

impl Deref for Cache {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.sandbox
    }
}

impl Cache {
    /// Has `vendor` as the upstream `v`, and asks it for Release at every request.
    fn of(vendor: &Vendor, flags: &str) -> Self {
        let (url, key) = (vendor.server.url(), vendor.key.display());
        let flags = format!("-upstream=v={url} -keyring={key} -refresh-after=0s {flags}");
        Self::start(isolated(), &flags)
    }

    fn start((sandbox, _machine): (Sandbox, Apt), flags: &str) -> Self {
        let address = format!("127.0.0.1:{}", free_port());
        let flags = format!("cache -listen={address} {flags}");
        let mut process = sandbox.spawn(&flags);
        process.wait_for_line("Acquire::Snapshots");
        Self {
            process,
            url: format!("http://{address}"),
            sandbox,
            flags,
            _machine,
        }
    }

    fn restart(&mut self) {
        assert!(self.process.stop().success());
        self.process = self.sandbox.spawn(&self.flags);
        self.process.wait_for_line("Acquire::Snapshots");
    }

    fn get(&self, path: &str) -> Reply {
        http_get(format!("{}/v/{path}", self.url))
    }

    fn client(&self, vendor: &Vendor) -> Apt {
        vendor.client(&format!("{}/v", self.url))
    }

    fn proxy_client(&self, vendor: &Vendor) -> Apt {
        let apt = vendor.client(&vendor.server.url());
        apt.option("Acquire::http::Proxy", &self.url)
    }

    /// What a new machine gets.
    #[track_caller]
    fn installs(&self, vendor: &Vendor, version: &str) {
        assert_installs(&self.client(vendor), version);
    }

    /// The response to a request line that no client library would send.
    fn raw(&self, line: &str) -> String {
        let mut stream = TcpStream::connect(self.url.trim_start_matches("http://")).unwrap();
        write!(
            stream,
            "{line} HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n"
        )
        .unwrap();
        let mut response = Vec::new();
        stream.read_to_end(&mut response).unwrap();
        String::from_utf8_lossy(&response).into_owned()
    }

    /// The names of the packages in the pool.
    fn packages(&self) -> Vec<String> {
        let files = walkdir::WalkDir::new(self.root().join("pool")).into_iter();
        let names = files
            .flatten()
            .map(|it| it.file_name().to_string_lossy().into_owned());
        let names = names.filter(|name| name.ends_with(".deb"));
        let mut names = Vec::from_iter(names.map(|it| it.split('_').nth(1).unwrap().to_owned()));
        names.sort();
        names
    }
}

#[track_caller]
fn assert_installs(apt: &Apt, version: &str) {
    apt.update();
    apt.install("app");
    assert_eq!(apt.installed_version("app").as_deref(), Some(version));
}

/// The present second as `history/` names it, once that second is over.
fn second_past() -> String {
    let now = Timestamp::now();
    wait_until("the next second", || {
        Timestamp::now().as_second() > now.as_second()
    });
    now.strftime("%Y%m%dT%H%M%SZ").to_string()
}
