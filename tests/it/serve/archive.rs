//! A small signed archive, for the tests of the server and of the mount.

use std::path::PathBuf;

use rand::RngCore;

use crate::support::*;

pub const IN_RELEASE: &str = "dists/stable/InRelease";
pub const PACKAGES: &str = "dists/stable/main/binary-amd64/Packages";

pub fn pool_path(name: &str, version: &str) -> String {
    format!("pool/main/{}/{name}/{name}_{version}_amd64.deb", &name[..1])
}

/// The repo `local`, with `hello` 1.0 and its source, published as `stable`.
pub fn archive() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("key generate");
    sandbox.write("key.asc", sandbox.ok("key export"));
    sandbox.ok("repo create local");
    SourcePackage::new("hello", "1.0").write(sandbox.path("uploads"));
    add(&sandbox, &Deb::new("hello", "1.0"));
    sandbox.ok("repo add local uploads");
    sandbox.ok("publish repo -distribution=stable local");
    sandbox
}

pub fn key(sandbox: &Sandbox) -> PathBuf {
    sandbox.path("key.asc")
}

pub fn add(sandbox: &Sandbox, deb: &Deb) {
    deb.write_as(sandbox.path("next.deb"));
    sandbox.ok("repo add local next.deb");
}

/// Publishes `deb` as the only package, with these flags of `publish update`.
pub fn replace_all(sandbox: &Sandbox, deb: &Deb, flags: &str) {
    sandbox.ok("repo remove local Name");
    add(sandbox, deb);
    sandbox.ok(format!("publish update {flags} stable"));
}

/// A package too large for one read, and its bytes.
pub fn large_package(name: &str) -> (Deb, Vec<u8>) {
    let mut noise = vec![0; 1 << 20];
    seeded_rng(1).fill_bytes(&mut noise);
    let deb = Deb::new(name, "1.0")
        .packing(Packing::Plain, Packing::Plain)
        .file("usr/share/noise", noise);
    let bytes = deb.bytes();
    (deb, bytes)
}

/// Real apt checks signatures, installs and fetches source, and then follows an update.
pub fn assert_apt_can_use(sandbox: &Sandbox, url: &str) {
    let apt = Apt::new().signed_with_sources(format!("{url} stable main"), key(sandbox));
    apt.update();
    apt.install("hello");
    assert_eq!(apt.installed_version("hello").as_deref(), Some("1.0"));
    assert!(apt.source("hello").join("hello-1.0/README").is_file());

    add(sandbox, &Deb::new("hello", "2.0+b1~rc"));
    sandbox.ok("publish update stable");
    apt.update();
    apt.install("hello");
    assert_eq!(apt.installed_version("hello").as_deref(), Some("2.0+b1~rc"));

    let stranger = GpgKey::generate(sandbox, "stranger");
    let distrustful = Apt::new().signed(format!("{url} stable main"), &stranger.keyring);
    assert_contains(distrustful.try_update().unwrap_err(), "NO_PUBKEY");
}

/// Starts `serve` on a free port, and gives its URL.
pub fn serve(sandbox: &Sandbox) -> (Background, String) {
    let mut server = sandbox.spawn("serve -listen=127.0.0.1:0");
    let url = served_url(&mut server);
    (server, url)
}

pub fn served_url(server: &mut Background) -> String {
    after(server, "Serving on ")
}

/// The rest of the first line of output that holds `start`.
pub fn after(process: &mut Background, start: &str) -> String {
    process
        .wait_for_line(start)
        .split_once(start)
        .unwrap()
        .1
        .to_owned()
}

/// Changes one byte of the pool's only binary package, and gives its path.
pub fn damage_pool_file(sandbox: &Sandbox) -> PathBuf {
    let files = walkdir::WalkDir::new(sandbox.root().join("pool")).into_iter();
    let mut paths = files.map(|entry| entry.unwrap().into_path());
    let path = paths
        .find(|path| path.extension().is_some_and(|end| end == "deb"))
        .unwrap();
    let mut bytes = std::fs::read(&path).unwrap();
    bytes[100] ^= 1;
    write_file(path, bytes)
}
