//! Promotion from one repo to another, as apt then sees it.

mod doors;
mod readiness;
mod safety;

use serde_json::{Value, json};

use crate::support::*;

/// The repos `testing` and `stable`, each published under its name. `stable` has a gate.
fn stages() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.set_now("2024-03-01T00:00:00Z");
    sandbox.generate_key();
    for (name, gate) in [("testing", ""), ("stable", "-gate=installable")] {
        sandbox.ok(format!("repo create -distribution={name} {name}"));
        sandbox.ok(format!(
            "publish repo -architectures=amd64,arm64,source {gate} {name}"
        ));
    }
    sandbox
}

/// Packages as [`deb_of`] takes them.
fn add(sandbox: &Sandbox, repo: &str, specs: &[&str]) {
    let files = specs
        .iter()
        .map(|spec| deb_of(spec).write(sandbox.path("debs")));
    let files: Vec<String> = files.map(|file| file.display().to_string()).collect();
    sandbox.ok(format!("repo add {repo} {}", files.join(" ")));
}

fn contents(sandbox: &Sandbox, repo: &str) -> Vec<String> {
    let shown = sandbox.json(format!("repo show -json -with-packages {repo}"));
    serde_json::from_value(shown["Packages"].clone()).unwrap_or_default()
}

/// `source version` of each that goes, and `source version reason` of each that stays.
fn verdicts(outcome: &Value) -> Vec<String> {
    let sources = ["Promoted", "Staying"].map(|list| outcome[list].as_array().unwrap());
    let words = |source: &Value| {
        let words = ["Source", "Version", "Reason"].map(|field| source[field].as_str());
        Vec::from_iter(words.into_iter().flatten()).join(" ")
    };
    sources.into_iter().flatten().map(words).collect()
}

#[track_caller]
fn promote(sandbox: &Sandbox, arguments: &str) -> Vec<String> {
    verdicts(&sandbox.json(format!("promote -json testing stable {arguments}")))
}

fn apt_for(sandbox: &Sandbox, server: &Serving, distribution: &str) -> Apt {
    let entry = format!("{} {distribution} main", server.url);
    let apt = Apt::new().signed_with_sources(entry, sandbox.path("key.asc"));
    apt.update();
    apt
}
