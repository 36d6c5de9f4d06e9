//! Mirrors, against upstreams on loopback.

mod against_aptly;
mod archive;
mod commands;
mod components;
mod concurrent;
mod contents;
mod extras;
mod failures;
mod ftp_server;
mod identity;
mod layouts;
mod like_apt;
mod odd_upstreams;
mod on_demand;
mod parts;
mod progress;
mod protocols;
mod registry;
mod rest;
mod server;
mod tiny_files;
mod trust;
mod updates;
mod variants;
mod verbatim;

use rand::RngCore;
use serde_json::json;

use self::archive::ForeignArchive;
use self::server::Server;
use crate::support::*;

/// A root, and an archive that is served over HTTP. Signatures are off, and so are retries.
struct Scene {
    shelf: Sandbox,
    archive: ForeignArchive,
    server: Server,
}

impl Scene {
    fn new() -> Self {
        let settings =
            json!({"gpgDisableVerify": true, "gpgDisableSign": true, "downloadRetries": 0});
        let shelf = Sandbox::new().with_config(settings);
        let archive = ForeignArchive::new(shelf.mkdir("upstream"));
        let server = Server::http(&archive.root);
        Self {
            shelf,
            archive,
            server,
        }
    }

    /// With version 1.0 of each of these packages upstream.
    fn with(names: &[&str]) -> Self {
        let mut scene = Self::new();
        for name in names {
            scene.archive.add(&Deb::new(name, "1.0"));
        }
        scene.archive.publish();
        scene
    }

    /// Creates the mirror `m`.
    #[track_caller]
    fn create(&self, flags: &str) {
        self.shelf.ok(format!(
            "mirror create {flags} m {} stable",
            self.server.url()
        ));
    }

    /// Creates and updates `m`, and forgets the requests that this took.
    #[track_caller]
    fn mirror(&self, flags: &str) {
        self.create(flags);
        self.shelf.ok("mirror update m");
        self.server.take_requests();
    }

    #[track_caller]
    fn packages(&self) -> Vec<String> {
        packages_of(&self.shelf, "m")
    }

    /// Publishes `m` by way of the snapshot `s`.
    #[track_caller]
    fn publish(&self) -> Outcome {
        self.shelf.ok("snapshot create s from mirror m");
        let outcome = self.shelf.run("publish snapshot s");
        assert_eq!(outcome.code, 0, "{outcome:?}");
        outcome
    }

    /// The package files in the pool, without the hashes before their names.
    fn pool(&self) -> Vec<String> {
        let files = read_tree(self.shelf.mkdir(self.shelf.root().join("pool"))).into_keys();
        let mut names: Vec<_> = files
            .filter(|path| !path.starts_with('.'))
            .map(|path| path.split_once('_').unwrap().1.to_owned())
            .collect();
        names.sort();
        names
    }
}

#[track_caller]
fn packages_of(shelf: &Sandbox, mirror: &str) -> Vec<String> {
    let shown = shelf.json(format!("mirror show -json -with-packages {mirror}"));
    serde_json::from_value(shown["Packages"].clone()).unwrap_or_default()
}

#[track_caller]
fn keys_of(shelf: &Sandbox, mirror: &str) -> Vec<String> {
    let mut keys = shelf.lines(["mirror", "search", "-format={{.Key}}", mirror]);
    keys.sort();
    keys
}

/// A package of about this size, however it is compressed.
fn bulky(name: &str, bytes: usize) -> Deb {
    let mut noise = vec![0; bytes];
    seeded_rng(bytes as u64).fill_bytes(&mut noise);
    let deb = Deb::new(name, "1.0").file(&format!("usr/share/{name}/noise"), noise);
    deb.packing(Packing::Gzip, Packing::Plain)
}
