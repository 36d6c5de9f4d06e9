//! Exports to directories and object stores.

mod amazon;
mod artifactory;
mod aws_credentials;
mod directory;
mod endpoints;
mod failures;
mod gcs;
mod interruptions;
mod jfrog;
mod object_stores;
mod programs;
mod proxy;
mod s3;
mod s3_refusals;
mod servers;
mod settings;
mod swift_login;
mod transfers;
mod verbatim;

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::support::*;

const APP: &str = "pool/main/a/app/app_1.0_amd64.deb";
const LARGE: &str = "pool/main/l/large/large_1_amd64.deb";
const PLUS: &str = "pool/main/t/tool++/tool++_1.0+git~1_amd64.deb";

/// A signing key, and the repo `main` with `app`, which depends on `tool++`.
fn stocked(sandbox: Sandbox) -> Sandbox {
    // No test may ask a cloud's metadata service for credentials.
    sandbox.set_env("AWS_EC2_METADATA_DISABLED", "true");
    sandbox.set_env("NO_GCE_CHECK", "true");
    sandbox.generate_key();
    sandbox.ok("repo create -distribution=stable main");
    add(&sandbox, &[app(), Deb::new("tool++", "1.0+git~1")]);
    sandbox
}

fn app() -> Deb {
    Deb::new("app", "1.0").field("Depends", "tool++")
}

/// Too large for one part. It is published at [`LARGE`].
fn large() -> Deb {
    Deb::new("large", "1")
        .packing(Packing::Plain, Packing::Plain)
        .file("filler", b"0123456789a".repeat(3 << 20))
}

fn add(sandbox: &Sandbox, debs: &[Deb]) {
    for deb in debs {
        deb.write(sandbox.path("new"));
    }
    sandbox.ok("repo add -remove-files main new");
}

fn numbered(count: usize) -> Vec<Deb> {
    (0..count)
        .map(|number| Deb::new(&format!("p{number}"), "1"))
        .collect()
}

fn without_grace(sandbox: &Sandbox) {
    sandbox.configure(json!({"grace_period": "0s"}));
}

fn end_grace(sandbox: &Sandbox) {
    sandbox.set_now(jiff::Timestamp::now() + jiff::SignedDuration::from_hours(7));
}

/// A new client that has read the archive at `url`, checking its signature.
#[track_caller]
fn client(sandbox: &Sandbox, url: impl AsRef<str>) -> Apt {
    let apt = Apt::new().signed(
        format!("{} stable main", url.as_ref()),
        sandbox.path("key.asc"),
    );
    apt.update();
    apt
}

fn inode(path: impl AsRef<Path>) -> u64 {
    fs::metadata(path).unwrap().ino()
}

/// Where the pool keeps the file that is published at `path`.
fn in_pool(sandbox: &Sandbox, path: &str) -> PathBuf {
    let (pool, name) = (
        sandbox.root().join("pool"),
        path.rsplit('/').next().unwrap(),
    );
    pool.join(
        read_tree(&pool)
            .keys()
            .find(|path| path.ends_with(name))
            .unwrap(),
    )
}

/// `base` with these keys added.
fn merged(mut base: Value, keys: Value) -> Value {
    for (key, value) in keys.as_object().unwrap() {
        base[key] = value.clone();
    }
    base
}
