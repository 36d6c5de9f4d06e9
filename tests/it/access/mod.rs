//! What each kind of token reaches, private prefixes, and TLS.

mod downloads;
mod every_route;
mod publishing;
mod tls;

use reqwest::blocking::{Client, RequestBuilder};
use serde_json::{Value, json};

use crate::support::*;

/// One listener, and the token that is sent to it.
#[derive(Clone)]
struct Visitor {
    http: Client,
    url: String,
    token: Option<String>,
}

impl Visitor {
    fn of(url: String) -> Self {
        let (http, token) = (http_client(), None);
        Self { http, url, token }
    }

    fn with(&self, token: &str) -> Self {
        Self {
            token: Some(token.to_owned()),
            ..self.clone()
        }
    }

    /// `line` is a method and a path.
    fn request(&self, line: &str) -> RequestBuilder {
        let (method, path) = line.split_once(' ').unwrap();
        let request = (self.http).request(method.parse().unwrap(), format!("{}{path}", self.url));
        self.token.iter().fold(request, RequestBuilder::bearer_auth)
    }

    fn send(&self, line: &str) -> Reply {
        Reply::to(self.request(line))
    }

    fn get(&self, path: &str) -> Reply {
        self.send(&format!("GET {path}"))
    }
}

fn serve_api(sandbox: &Sandbox) -> (Background, Visitor) {
    let mut process = sandbox.spawn("api serve -listen=127.0.0.1:0");
    let url = process.wait_for_rest("Serving the API on ");
    (process, Visitor::of(url))
}

fn token(sandbox: &Sandbox, name: &str, scopes: &str) -> String {
    let printed = sandbox.ok(["token", "create", name, "-scope", scopes]);
    printed.trim().to_owned()
}

fn add(sandbox: &Sandbox, repo: &str, package: &str) {
    let file = Deb::new(package, "1.0").write(sandbox.path("debs"));
    sandbox.ok(format!("repo add {repo} {}", file.display()));
}

/// A repo with one package of its own name, published as `stable` under `prefix`.
fn publish(sandbox: &Sandbox, name: &str, flags: &str, prefix: &str) {
    sandbox.ok(format!("repo create -distribution=stable {name}"));
    add(sandbox, name, name);
    sandbox.ok(format!("publish repo {flags} {name} {prefix}"));
}

/// Sends SIGHUP, and waits until the log has one more line with `outcome`.
fn reload(process: &mut Background, outcome: &str) {
    let before = process.log().matches(outcome).count();
    process.signal(Signal::HUP);
    process.wait_for(outcome, |process| {
        (process.log().matches(outcome).count() > before).then_some(())
    });
}

fn with_password(apt: Apt, url: &str, token: &str) -> Apt {
    let entry = format!("machine {url} login customer password {token}\n");
    write_file(apt.path("etc/apt/auth.conf"), entry);
    apt
}
