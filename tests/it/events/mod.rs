//! The event log, hooks, and the commands that check uploads.

mod changes;
mod checks;
mod doors;
mod hooks;
mod reading;
mod upkeep;

use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use reqwest::blocking::RequestBuilder;
use serde_json::{Value, json};

use crate::support::*;

/// What `log -json` prints with these flags.
#[track_caller]
fn log(sandbox: &Sandbox, flags: &str) -> Vec<Value> {
    parse_lines(&sandbox.ok(format!("log -json {flags}")))
}

fn parse_lines(text: &str) -> Vec<Value> {
    let whole = text
        .split_inclusive('\n')
        .filter(|line| line.ends_with('\n'));
    whole
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

#[track_caller]
fn last_event(sandbox: &Sandbox) -> Value {
    log(sandbox, "-limit=1").remove(0)
}

#[track_caller]
fn wait_for_event(sandbox: &Sandbox, flags: &str) -> Value {
    wait_for(flags, || log(sandbox, flags).pop())
}

#[track_caller]
fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

/// The type and the name of each, and then the packages that came and went.
fn outline(events: &[Value]) -> Vec<String> {
    let line = |event: &Value| {
        let mut line = format!("{} {}", text(&event["Type"]), text(&event["Name"]));
        for (sign, list) in [("+", "AddedPackages"), ("-", "RemovedPackages")] {
            for package in event[list].as_array().unwrap() {
                let (name, version) = (text(&package["Name"]), text(&package["Version"]));
                line += &format!(" {sign}{name}={version}");
            }
        }
        line.trim().to_owned()
    };
    events.iter().map(line).collect()
}

fn ids(events: &[Value]) -> Vec<u64> {
    let ids = events.iter().map(|event| event["ID"].as_u64().unwrap());
    ids.collect()
}

fn script(sandbox: &Sandbox, name: &str, body: &str) -> PathBuf {
    let path = sandbox.write(name, format!("#!/bin/sh\n{body}\n"));
    std::fs::set_permissions(&path, PermissionsExt::from_mode(0o755)).unwrap();
    path
}

/// Adds so many packages in one change, with names that spread over the buckets.
fn add_many(archive: &Archive, count: usize) {
    for number in 0..count {
        Deb::new(&format!("{number:03}pkg"), "1").write(archive.path("many"));
    }
    archive.ok("repo add -remove-files main many");
}

struct Api {
    _process: Background,
    url: String,
    token: String,
}

impl Api {
    /// With a token named `ci`.
    fn start(sandbox: &Sandbox, scopes: &str) -> Self {
        let token = sandbox.ok(format!("token create -scope={scopes} ci"));
        let port = free_port();
        let mut process = sandbox.spawn(format!("api serve -listen=127.0.0.1:{port}"));
        process.wait_for_port(port);
        Self {
            _process: process,
            url: format!("http://127.0.0.1:{port}"),
            token: token.trim().to_owned(),
        }
    }

    fn request_as(&self, token: &str, line: &str) -> RequestBuilder {
        let (method, path) = line.split_once(' ').unwrap();
        let url = format!("{}{path}", self.url);
        let request = http_client().request(method.parse().unwrap(), url);
        request.bearer_auth(token)
    }

    fn send(&self, line: &str) -> Reply {
        Reply::to(self.request_as(&self.token, line))
    }

    #[track_caller]
    fn ok(&self, line: &str) -> Value {
        let reply = self.send(line);
        assert_eq!(reply.status, 200, "{line}: {}", reply.text());
        reply.json()
    }

    /// Into the upload directory `in`.
    fn put(&self, name: &str, bytes: Vec<u8>) {
        let request = self.request_as(&self.token, &format!("PUT /api/files/in/{name}"));
        assert!(Reply::to(request.body(bytes)).status < 300);
    }
}

/// A .changes for the repo `main`, with a .buildinfo, in `directory`. Gives its path.
fn write_upload(sandbox: &Sandbox, directory: &str, deb: &Deb, key: Option<&GpgKey>) -> PathBuf {
    let file_name = deb.file_name();
    let stem = file_name.trim_end_matches(".deb");
    let [name, version, architecture] = Vec::from_iter(stem.split('_'))[..] else {
        panic!("{stem}")
    };
    let files = Tree::from([
        (file_name.clone(), deb.bytes()),
        (format!("{stem}.buildinfo"), b"Format: 1.0\n".to_vec()),
    ]);
    let changes = format!(
        "Format: 1.8\nDate: Thu, 01 Jan 2026 00:00:00 +0000\nSource: {name}\nBinary: {name}\n\
         Architecture: {architecture}\nVersion: {version}\nDistribution: main\nUrgency: low\n\
         Maintainer: Mia Example <mia@example.org>\nChanged-By: Mia Example <mia@example.org>\n\
         Description:\n {name} - an example\n\
         Changes:\n {name} ({version}) main; urgency=low\n .\n   * Release.\n{}",
        checksum_fields(&files, "utils optional ")
    );
    for (name, bytes) in &files {
        sandbox.write(format!("{directory}/{name}"), bytes);
    }
    let changes = key.map_or_else(|| changes.clone().into(), |key| key.clearsign(&changes));
    sandbox.write(format!("{directory}/{stem}.changes"), changes)
}

/// A key for uploads, and the keyring that trusts it.
fn uploader(sandbox: &Sandbox) -> (GpgKey, PathBuf) {
    let key = GpgKey::generate(sandbox, "mia");
    let keyring = sandbox.write("uploaders.asc", key.public_armored());
    (key, keyring)
}
