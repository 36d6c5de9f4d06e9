//! Google's Artifact Registry: an archive that wants a bearer token, and the services that give one.
//!
//! Every address is on loopback. Each credentials file names its token service, and a metadata
//! server is asked only where a variable names one.

use std::io::{BufRead, BufReader, Read, Write};
use std::sync::Arc;

use parking_lot::Mutex;

use super::server::{Fault, Listener};
use super::*;

const TOKEN: &str = "ya29.for-tests";

/// Answers as Google's token service and as a machine's metadata server.
struct TokenService {
    listener: Listener,
    /// The first line of each request.
    requests: Arc<Mutex<Vec<String>>>,
}

impl TokenService {
    fn start() -> Self {
        let requests = Arc::<Mutex<Vec<String>>>::default();
        let log = Arc::clone(&requests);
        let listener = Listener::start(move |stream, _| {
            let mut reader = BufReader::new(&stream);
            let lines = reader.by_ref().lines().map_while(Result::ok);
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            let header = |name: &str| {
                let mut lines = head.iter().map(|line| line.to_lowercase());
                lines.find_map(|line| Some(line.strip_prefix(name)?.trim().to_owned()))
            };
            let (length, mut body) = (
                header("content-length:").unwrap_or("0".into()),
                String::new(),
            );
            reader
                .take(length.parse().unwrap())
                .read_to_string(&mut body)?;
            let Some(first) = head.first() else {
                return Ok(());
            };
            log.lock().push(first.clone());

            let is_machine = first
                .starts_with("GET /computeMetadata/v1/instance/service-accounts/default/token")
                && header("metadata-flavor:").as_deref() == Some("google");
            let is_user = first.starts_with("POST /token ") && body.contains("good-refresh-token");
            let (status, answer) = match is_machine || is_user {
                true => (
                    200,
                    json!({"access_token": TOKEN, "expires_in": 3599, "token_type": "Bearer"}),
                ),
                false => (400, json!({"error": "invalid_grant"})),
            };
            let answer = answer.to_string();
            let head = format!(
                "HTTP/1.1 {status} X\r\nContent-Length: {}\r\nConnection: close",
                answer.len()
            );
            write!(
                &stream,
                "{head}\r\nContent-Type: application/json\r\n\r\n{answer}"
            )
        });
        Self { listener, requests }
    }

    /// As `gcloud auth application-default login` writes them.
    fn credentials(&self, refresh_token: &str) -> String {
        let file = json!({"type": "authorized_user", "client_id": "id", "client_secret": "secret",
            "refresh_token": refresh_token,
            "token_uri": format!("http://{}/token", self.listener.address)});
        file.to_string()
    }
}

/// Gives the registry and its `ar+https://` URL too.
fn scene() -> (Scene, Server, String) {
    let scene = Scene::with(&["a", "b"]);
    let (registry, certificate) = Server::https(&scene.archive.root);
    scene
        .shelf
        .set_env("SSL_CERT_FILE", scene.shelf.write("ca.pem", certificate));
    let url = format!("ar+{}", registry.url());
    (scene, registry, url)
}

fn demand_token(registry: &Server) {
    registry.misbehave("", Fault::Demand(format!("Bearer {TOKEN}")));
}

#[test]
fn each_source_of_default_credentials_opens_a_private_registry() {
    for source in ["variable", "gcloud", "machine"] {
        let ((scene, registry, url), tokens) = (scene(), TokenService::start());
        let (shelf, credentials) = (&scene.shelf, tokens.credentials("good-refresh-token"));
        match source {
            "variable" => shelf.set_env(
                "GOOGLE_APPLICATION_CREDENTIALS",
                shelf.write("key.json", credentials),
            ),
            "gcloud" => drop(shelf.write(
                "home/.config/gcloud/application_default_credentials.json",
                credentials,
            )),
            _ => shelf.set_env("GCE_METADATA_HOST", tokens.listener.address.to_string()),
        }
        demand_token(&registry);
        shelf.ok(["mirror", "create", "m", &url, "stable"]);
        shelf.ok("mirror update m");
        assert_eq!(
            scene.pool(),
            ["a_1.0_amd64.deb", "b_1.0_amd64.deb"],
            "{source}"
        );
        assert_eq!(
            tokens.requests.lock().len(),
            2,
            "one token for each command"
        );
        assert_contains(shelf.ok("mirror list"), format!("{url}/ stable"));
    }
}

#[test]
fn without_credentials_a_public_registry_is_read_and_a_private_one_says_how() {
    let (scene, registry, url) = scene();
    scene.shelf.ok(["mirror", "create", "m", &url, "stable"]);
    scene.shelf.ok("mirror update m");
    assert_eq!(scene.packages().len(), 2);

    demand_token(&registry);
    let said = scene.shelf.fails("mirror update m").stderr;
    assert_contains(&said, "401");
    assert_contains(&said, "GOOGLE_APPLICATION_CREDENTIALS");

    let tokens = TokenService::start();
    let revoked = scene
        .shelf
        .write("key.json", tokens.credentials("revoked-refresh-token"));
    scene
        .shelf
        .set_env("GOOGLE_APPLICATION_CREDENTIALS", revoked);
    let said = scene.shelf.fails("mirror update m").stderr;
    assert_contains(&said, "invalid_grant");
    assert_lacks(&said, "revoked-refresh-token");
}

#[test]
fn the_token_goes_to_the_registry_alone() {
    let ((scene, registry, url), tokens) = (scene(), TokenService::start());
    let credentials = scene
        .shelf
        .write("key.json", tokens.credentials("good-refresh-token"));
    scene
        .shelf
        .set_env("GOOGLE_APPLICATION_CREDENTIALS", credentials);
    let (storage, certificate) = Server::https(&scene.archive.root);
    scene
        .shelf
        .write("ca.pem", scene.shelf.read("ca.pem") + &certificate);
    registry.misbehave("pool/", Fault::Redirect(storage.url()));
    demand_token(&registry);

    scene
        .shelf
        .ok(["mirror", "create", "-on-demand", "m", &url, "stable"]);
    scene.shelf.ok("mirror update m");
    scene.shelf.ok("mirror fetch m");
    scene
        .shelf
        .ok(["mirror", "create", "other", &storage.url(), "stable"]);
    let requests = storage.take_requests();
    assert_eq!(scene.pool().len(), 2);
    assert!(
        requests
            .iter()
            .any(|request| request.target.contains("pool/"))
    );
    assert!(
        requests
            .iter()
            .all(|request| request.header("authorization").is_none())
    );
}
