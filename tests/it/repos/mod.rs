//! Repos, snapshots and queries.
//!
//! Packages are written as `"name version [architecture]; Field: value; ..."`.

mod against_aptly;
mod apt;
mod concurrency;
mod dependencies;
mod local;
mod query_language;
mod query_properties;
mod resolver_properties;
mod retention;
mod snapshots;

use debshelf::format::{Checksums, Package, PackageFile, PackageKind, Stanza};
use rand::Rng;

use crate::support::*;

fn deb(spec: &str) -> Deb {
    let mut parts = spec.split("; ");
    let identity: Vec<&str> = parts.next().unwrap().split(' ').collect();
    let deb = Deb::new(identity[0], identity[1]).arch(identity.get(2).unwrap_or(&"amd64"));
    parts.fold(deb, |deb, field| {
        let (name, value) = field.split_once(": ").unwrap();
        deb.field(name, value)
    })
}

/// The same package in memory. The architecture `source` makes a source package.
fn package(spec: &str) -> Package {
    let deb = deb(spec);
    let mut control = Stanza::parse(&deb.control()).unwrap();
    let mut kind = PackageKind::Binary;
    if control.get("Architecture") == Some(b"source") {
        control.set("Architecture", "any");
        kind = PackageKind::Source;
    } else if control.get("Package-Type") == Some(b"udeb") {
        kind = PackageKind::Udeb;
    }
    let file = PackageFile::new(deb.file_name(), Checksums::of(spec.as_bytes()));
    Package::new(kind, &control, vec![file]).unwrap()
}

fn packages(specs: &[impl AsRef<str>]) -> Vec<Package> {
    specs.iter().map(|spec| package(spec.as_ref())).collect()
}

fn add(sandbox: &Sandbox, repo: &str, specs: &[&str]) -> String {
    let directory = open_temp_dir();
    for spec in specs {
        deb(spec).write(directory.path());
    }
    sandbox.ok(["repo", "add", repo, directory.path().to_str().unwrap()])
}

fn make_repo(sandbox: &Sandbox, name: &str, specs: &[&str]) {
    sandbox.ok(["repo", "create", name]);
    if !specs.is_empty() {
        add(sandbox, name, specs);
    }
}

/// A repo and a snapshot of it, both called `name`.
fn make_snapshot(sandbox: &Sandbox, name: &str, specs: &[&str]) {
    make_repo(sandbox, name, specs);
    sandbox.ok(["snapshot", "create", name, "from", "repo", name]);
}

/// The packages of `"repo NAME"` or `"snapshot NAME"` as listed, separated by spaces.
fn contents(sandbox: &Sandbox, what: &str) -> String {
    let (kind, name) = what.split_once(' ').unwrap();
    let shown = sandbox.ok([kind, "show", "-with-packages", name]);
    let (_, listed) = shown.split_once("Packages:\n").unwrap();
    listed.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Must exit with 1, and say this.
#[track_caller]
fn refuses(sandbox: &Sandbox, command: &str, message: &str) {
    let outcome = sandbox.fails(command);
    assert_contains(&outcome.stderr, message);
    assert_eq!(outcome.code, 1, "{command}");
}
