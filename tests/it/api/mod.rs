//! The REST API, through real clients and beside Debian's aptly.

mod access;
mod beside_aptly;
mod clients;
mod forms;
mod limits;
mod order;
mod publishing;
mod routes;
mod tasks;
mod wording;

use std::path::Path;

use reqwest::blocking::{Client, RequestBuilder};
use serde_json::{Value, json};

use crate::support::*;

/// `api serve` on a loopback port.
struct Server {
    process: Background,
    port: u16,
    client: Caller,
}

impl std::ops::Deref for Server {
    type Target = Caller;

    fn deref(&self) -> &Caller {
        &self.client
    }
}

impl Server {
    fn start(sandbox: &Sandbox) -> Self {
        Self::with_flags(sandbox, "")
    }

    fn with_flags(sandbox: &Sandbox, flags: &str) -> Self {
        let port = free_port();
        let mut process = sandbox.spawn(format!("api serve -listen=127.0.0.1:{port} {flags}"));
        process.wait_for_port(port);
        let client = Caller {
            http: http_client(),
            url: format!("http://127.0.0.1:{port}"),
            token: None,
        };
        // The port is bound a moment before the server has set itself up.
        client.request("GET /api/ready").send().unwrap();
        Self {
            process,
            port,
            client,
        }
    }
}

/// Requests are written as a method and a path. A body of `null` is no body.
#[derive(Clone)]
struct Caller {
    http: Client,
    url: String,
    token: Option<String>,
}

impl Caller {
    fn with_token(&self, token: &str) -> Self {
        Self {
            token: Some(token.trim().to_owned()),
            ..self.clone()
        }
    }

    fn request(&self, line: &str) -> RequestBuilder {
        let (method, path) = line.split_once(' ').unwrap();
        let request = self
            .http
            .request(method.parse().unwrap(), format!("{}{path}", self.url));
        self.token.iter().fold(request, RequestBuilder::bearer_auth)
    }

    fn send(&self, line: &str, body: &Value) -> Reply {
        let request = self.request(line);
        Reply::to(if body.is_null() {
            request
        } else {
            request.json(body)
        })
    }

    /// The answer, which must have this status.
    #[track_caller]
    fn expect(&self, status: u16, line: &str, body: Value) -> Value {
        let reply = self.send(line, &body);
        assert_eq!(reply.status, status, "{line}: {}", reply.text());
        if reply.body.is_empty() {
            Value::Null
        } else {
            reply.json()
        }
    }

    #[track_caller]
    fn ok(&self, line: &str) -> Value {
        self.expect(200, line, Value::Null)
    }

    /// The message of an error with this status.
    #[track_caller]
    fn refused(&self, status: u16, line: &str, body: Value) -> String {
        self.expect(status, line, body)["error"]
            .as_str()
            .unwrap()
            .to_owned()
    }

    fn upload(&self, directory: &str, files: &[(String, Vec<u8>)]) -> Reply {
        let request = self.request(&format!("POST /api/files/{directory}"));
        Reply::to(with_files(request, files))
    }

    #[track_caller]
    fn upload_debs(&self, directory: &str, debs: &[Deb]) {
        let files: Vec<_> = debs
            .iter()
            .map(|deb| (deb.file_name(), deb.bytes()))
            .collect();
        let reply = self.upload(directory, &files);
        assert_eq!(reply.status, 200, "{}", reply.text());
    }

    #[track_caller]
    fn create_repo(&self, name: &str, debs: &[Deb]) {
        self.expect(
            201,
            "POST /api/repos",
            json!({"Name": name, "DefaultDistribution": "stable"}),
        );
        if !debs.is_empty() {
            self.upload_debs(name, debs);
            assert_eq!(
                self.ok(&format!("POST /api/repos/{name}/file/{name}"))["FailedFiles"],
                json!([])
            );
        }
    }

    #[track_caller]
    fn publish(&self, prefix: &str, repo: &str) -> Value {
        let body =
            json!({"SourceKind": "local", "Sources": [{"Name": repo}], "Architectures": ["amd64"]});
        self.expect(201, &format!("POST /api/publish/{prefix}"), body)
    }

    /// `name_version` of each package in the answer, sorted.
    #[track_caller]
    fn packages(&self, path: &str) -> Vec<String> {
        labels(&self.ok(&format!("GET {path}")))
    }
}

fn with_files(request: RequestBuilder, files: &[(String, Vec<u8>)]) -> RequestBuilder {
    let parts = files
        .iter()
        .map(|(name, bytes)| (format!("name=\"file\"; filename=\"{name}\""), &bytes[..]));
    with_parts(request, parts)
}

/// `fields` is written as a query string, without escapes.
fn with_text_parts(request: RequestBuilder, fields: &str) -> RequestBuilder {
    let pairs = fields.split('&').filter_map(|field| field.split_once('='));
    with_parts(
        request,
        pairs.map(|(name, value)| (format!("name=\"{name}\""), value.as_bytes())),
    )
}

fn with_parts<'a>(
    request: RequestBuilder,
    parts: impl Iterator<Item = (String, &'a [u8])>,
) -> RequestBuilder {
    let mut body = Vec::new();
    for (disposition, bytes) in parts {
        let head = format!("--cut-here\r\nContent-Disposition: form-data; {disposition}\r\n\r\n");
        body.extend([head.as_bytes(), bytes, b"\r\n"].concat());
    }
    body.extend(b"--cut-here--\r\n");
    request
        .header("content-type", "multipart/form-data; boundary=cut-here")
        .body(body)
}

fn labels(keys: &Value) -> Vec<String> {
    let label = |key: &Value| key.as_str().unwrap().split(' ').collect::<Vec<_>>()[1..3].join("_");
    let mut labels: Vec<String> = keys.as_array().unwrap().iter().map(label).collect();
    labels.sort();
    labels
}

/// A root with a signing key, whose API also serves the published tree.
fn serving_sandbox() -> Sandbox {
    let sandbox = Sandbox::new().with_config(json!({"serveInAPIMode": true}));
    sandbox.generate_key();
    sandbox
}

fn apt_for(sandbox: &Sandbox, server: &Server, rest: &str) -> Apt {
    Apt::new().signed(
        format!("{}/repos/-/{rest}", server.url),
        sandbox.path("key.asc"),
    )
}

/// An archive in `directory` with the distribution `stable`. Gives its public key, armored.
fn write_upstream(directory: &Path, debs: &[Deb]) -> String {
    let sandbox = Sandbox::new();
    for deb in debs {
        deb.write(sandbox.path("debs"));
    }
    for command in [
        "key generate",
        "repo create upstream",
        "repo add upstream debs",
        "publish repo -distribution=stable upstream",
    ] {
        sandbox.ok(command);
    }
    sandbox.ok(format!("export -link-method=copy {}", directory.display()));
    sandbox.ok("key export")
}

/// A .changes for one package, unsigned.
fn changes_for(deb: &Deb, name: &str, distribution: &str) -> String {
    let files = Tree::from([(deb.file_name(), deb.bytes())]);
    format!(
        "Format: 1.8\nSource: {name}\nBinary: {name}\nArchitecture: amd64\nVersion: 1.0\nDistribution: {distribution}\n\
         Maintainer: Packager <packager@example.org>\n{}",
        checksum_fields(&files, "utils optional ")
    )
}
