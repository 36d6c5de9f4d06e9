//! Repos, snapshots and queries.
//!
//! Packages are written as `"name version [architecture]; Field: value; ..."`.

mod against_aptly;
mod apt;
mod concurrency;
mod editions;
mod epochs;
mod inheritance;
mod local;
mod retention;
mod searching;
mod snapshots;
mod variants;

use rand::Rng;

use crate::support::{deb_of as deb, *};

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
