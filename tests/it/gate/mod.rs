//! The gate, beside dose-distcheck, apt and dpkg.

mod bases;
mod doors;
mod files;
mod folders;
mod oracles;
mod refusals;

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::support::*;

/// A root with the repo `main` for the distribution `stable`. What it publishes is unsigned and exported.
fn root() -> Sandbox {
    let sandbox = Sandbox::new().with_config(json!({"exportPublic": true, "gpgDisableSign": true}));
    sandbox.ok("repo create -distribution=stable main");
    sandbox
}

/// [`root`], with these packages published for amd64 behind a gate.
fn gated(specs: &[&str]) -> Sandbox {
    let sandbox = root();
    add(&sandbox, "main", specs);
    sandbox.ok("publish repo -architectures=amd64 -gate=installable main");
    sandbox
}

fn add(sandbox: &Sandbox, repo: &str, specs: &[&str]) {
    add_debs(sandbox, repo, specs.iter().map(|spec| deb_of(spec)));
}

fn add_debs(sandbox: &Sandbox, repo: &str, debs: impl IntoIterator<Item = Deb>) {
    let directory = sandbox.mkdir("new");
    debs.into_iter().for_each(|deb| drop(deb.write(&directory)));
    sandbox.ok(["repo", "add", "-remove-files", repo, "new"]);
}

/// What clients of amd64 are offered, as `name_version`.
fn offered(sandbox: &Sandbox) -> String {
    let index = "public/dists/stable/main/binary-amd64/Packages";
    let index = sandbox.read(sandbox.root().join(index));
    let values = |field| {
        index
            .lines()
            .filter_map(move |line| line.strip_prefix(field))
    };
    let packages = values("Package: ").zip(values("Version: "));
    let packages = BTreeSet::from_iter(packages.map(|(name, version)| format!("{name}_{version}")));
    Vec::from_iter(packages).join(" ")
}

/// Must be refused by the gate, and change nothing. Gives what was said.
#[track_caller]
fn refused(sandbox: &Sandbox, command: &str) -> String {
    let before = offered(sandbox);
    let outcome = sandbox.fails(command);
    assert_contains(&outcome.stderr, "the gate of ./stable refuses this");
    assert_eq!((outcome.code, offered(sandbox)), (1, before));
    outcome.stderr
}

/// The answer of `publish check`, whose exit code must agree with it.
#[track_caller]
fn check(sandbox: &Sandbox, arguments: &str) -> Value {
    let outcome = sandbox.run(format!("publish check -json {arguments}"));
    let answer: Value = serde_json::from_str(&outcome.stdout).expect(&outcome.stderr);
    assert_eq!(outcome.code, i32::from(answer["Passes"] == false));
    answer
}

fn packages_in(faults: &Value) -> BTreeSet<String> {
    let faults = faults.as_array().unwrap().iter();
    faults
        .map(|it| it["Package"].as_str().unwrap().to_owned())
        .collect()
}

fn client(sandbox: &Sandbox) -> Apt {
    let apt = Apt::new().trusted(format!(
        "copy:{}/public stable main",
        sandbox.root().display()
    ));
    apt.update();
    apt
}
