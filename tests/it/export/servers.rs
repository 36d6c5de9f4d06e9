//! A public bucket of its own for each test, in an object store on loopback, with a proxy before it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use parking_lot::{Mutex, MutexGuard};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqsign_core::hash::base64_hmac_sha256;
use reqwest::Method;
use reqwest::blocking::RequestBuilder;

use super::amazon::{self, Amazon};
use super::artifactory::Artifactory;
use super::programs;
use super::proxy::{Proxy, Seen, Verdict};
use super::*;

/// The password or key of every store. It is valid base64, as Azure wants.
pub const SECRET: &str = "DummySecretOfTheTestsAAA";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    S3,
    Azure,
    Gcs,
    Swift,
    JFrog,
}

pub struct Store {
    pub kind: Kind,
    pub proxy: Proxy,
    pub bucket: String,
    port: u16,
    own: Own,
}

/// What runs for this test alone.
enum Own {
    Nothing,
    Amazon(Arc<Mutex<Amazon>>, #[expect(dead_code)] Proxy),
    Artifactory(Arc<Mutex<Artifactory>>, #[expect(dead_code)] Proxy),
    Process(#[expect(dead_code)] Background),
}

impl Store {
    pub fn start(kind: Kind) -> Self {
        static STARTED: AtomicU32 = AtomicU32::new(0);
        let bucket = format!("bucket{}", STARTED.fetch_add(1, Ordering::Relaxed));
        let shared = |port| (port, Proxy::before(port), Own::Nothing);
        let (port, proxy, own) = match kind {
            Kind::Azure => shared(programs::azurite()),
            Kind::Swift => shared(programs::swift()),
            Kind::S3 => {
                let (port, amazon) = (
                    programs::seaweedfs(),
                    Arc::new(Mutex::new(Amazon::new(&bucket))),
                );
                let (strict, rules) = (Proxy::before(port), amazon.clone());
                strict.rule(move |seen| rules.lock().judge(seen));
                (
                    port,
                    Proxy::before(strict.port),
                    Own::Amazon(amazon, strict),
                )
            }
            Kind::Gcs => {
                let port = free_port();
                let proxy = Proxy::before(port);
                let process = programs::fake_gcs_server(port, &proxy.url());
                (port, proxy, Own::Process(process))
            }
            Kind::JFrog => {
                let artifactory = Arc::new(Mutex::new(Artifactory::new(&bucket)));
                let state = artifactory.clone();
                let server = Proxy::playing(move |seen| state.lock().answer(seen));
                (
                    server.port,
                    Proxy::before(server.port),
                    Own::Artifactory(artifactory, server),
                )
            }
        };
        let store = Self {
            kind,
            proxy,
            bucket,
            port,
            own,
        };
        store.create_bucket();
        store
    }

    fn create_bucket(&self) {
        let request = self.as_owner(Method::PUT, &self.url());
        succeed(match self.kind {
            Kind::S3 => request,
            Kind::Azure => request.header("x-ms-blob-public-access", "blob"),
            Kind::Swift => request.header("x-container-read", ".r:*"),
            Kind::Gcs => http_client()
                .post(self.direct("/storage/v1/b"))
                .json(&json!({"name": self.bucket})),
            Kind::JFrog => return,
        });
    }

    /// The rules that stand before an S3 store.
    pub fn amazon(&self) -> MutexGuard<'_, Amazon> {
        match &self.own {
            Own::Amazon(amazon, _) => amazon.lock(),
            _ => panic!("{:?} is not S3", self.kind),
        }
    }

    pub fn artifactory(&self) -> MutexGuard<'_, Artifactory> {
        match &self.own {
            Own::Artifactory(artifactory, _) => artifactory.lock(),
            _ => panic!("{:?} is not JFrog", self.kind),
        }
    }

    fn direct(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port)
    }

    /// Where anyone can read the bucket, without passing the proxy.
    pub fn url(&self) -> String {
        let account = match self.kind {
            Kind::S3 | Kind::Gcs => "",
            Kind::Azure => "/tester",
            Kind::Swift => "/v1/AUTH_test",
            Kind::JFrog => "/artifactory",
        };
        self.direct(&format!("{account}/{}", self.bucket))
    }

    /// A sandbox with packages, in which this store is the endpoint `store`.
    pub fn sandbox(&self, keys: Value) -> Sandbox {
        let sandbox = stocked(Sandbox::new());
        // Whatever is sent to another host by mistake stays on this one.
        sandbox.set_env("http_proxy", self.proxy.url());
        sandbox.set_env("https_proxy", self.proxy.url());
        sandbox.set_env("no_proxy", "127.0.0.1");
        self.configure(&sandbox, keys);
        sandbox
    }

    pub fn configure(&self, sandbox: &Sandbox, keys: Value) {
        let (url, bucket) = (self.proxy.url(), &self.bucket);
        let (section, endpoint) = match self.kind {
            Kind::S3 => (
                "S3PublishEndpoints",
                json!({"endpoint": url, "region": "us-east-1", "bucket": bucket, "acl": "public-read",
                       "awsAccessKeyID": "tester", "awsSecretAccessKey": SECRET}),
            ),
            Kind::Azure => (
                "AzurePublishEndpoints",
                json!({"endpoint": format!("{url}/tester"), "container": bucket, "accountName": "tester", "accountKey": SECRET}),
            ),
            Kind::Gcs => (
                "GcsPublishEndpoints",
                json!({"endpoint": format!("{url}/storage/v1/"), "bucket": bucket}),
            ),
            Kind::Swift => (
                "SwiftPublishEndpoints",
                json!({"authurl": format!("{url}/auth/v1.0"), "container": bucket, "osname": "test:tester", "password": SECRET}),
            ),
            Kind::JFrog => (
                "JFrogPublishEndpoints",
                json!({"url": format!("{url}/artifactory/"), "repository": bucket, "user": "tester", "password": SECRET}),
            ),
        };
        sandbox.configure(json!({section: {"store": merged(endpoint, keys)}}));
    }

    /// The endpoint as commands take it, up to the prefix.
    pub fn name(&self) -> String {
        format!("{:?}:store:", self.kind).to_lowercase()
    }

    pub fn get(&self, key: &str) -> Reply {
        http_get(format!(
            "{}/{}",
            self.url(),
            encode(key).replace("%2F", "/")
        ))
    }

    pub fn has(&self, key: &str) -> bool {
        let status = self.get(key).status;
        assert!(matches!(status, 200 | 404), "{status} for {key}");
        status == 200
    }

    pub fn put(&self, key: &str, body: impl Into<Vec<u8>>) {
        let request = match self.kind {
            Kind::Gcs => {
                let path = format!(
                    "/upload/storage/v1/b/{}/o?uploadType=media&name={}",
                    self.bucket,
                    encode(key)
                );
                http_client().post(self.direct(&path))
            }
            _ => self.as_owner(Method::PUT, &self.object_url(key)),
        };
        let request = request.header("x-ms-blob-type", "BlockBlob");
        succeed(
            request
                .header("content-type", "application/octet-stream")
                .body(body.into()),
        );
    }

    pub fn delete(&self, key: &str) {
        succeed(self.as_owner(Method::DELETE, &self.object_url(key)));
    }

    fn object_url(&self, key: &str) -> String {
        match self.kind {
            Kind::Gcs => self.direct(&format!("/storage/v1/b/{}/o/{}", self.bucket, encode(key))),
            _ => format!("{}/{}", self.url(), encode(key).replace("%2F", "/")),
        }
    }

    fn as_owner(&self, method: Method, url: &str) -> RequestBuilder {
        let request = |url: &str| http_client().request(method.clone(), url).body("");
        match self.kind {
            Kind::S3 => request(url).headers(amazon::owners_headers(method.clone(), url)),
            Kind::JFrog => request(url).basic_auth("tester", Some(SECRET)),
            Kind::Azure if url == self.url() => {
                request(&format!("{url}?restype=container&{}", azure_signature()))
            }
            Kind::Azure => request(&format!("{url}?{}", azure_signature())),
            Kind::Gcs => request(url),
            Kind::Swift => request(url).header("x-auth-token", self.swift_token()),
        }
    }

    pub fn swift_token(&self) -> String {
        let login = http_client()
            .get(self.direct("/auth/v1.0"))
            .header("x-auth-user", "test:tester");
        succeed(login.header("x-auth-key", SECRET))
            .header("x-auth-token")
            .unwrap()
            .to_owned()
    }

    /// Makes the store answer listings three objects at a time.
    pub fn shorten_pages(&self) {
        let kind = self.kind;
        self.proxy.rule(move |seen: &mut Seen| {
            if seen.is_listing() {
                seen.target += &match kind {
                    Kind::JFrog => String::new(),
                    Kind::S3 => "&max-keys=3".to_owned(),
                    Kind::Gcs => "&maxResults=3".to_owned(),
                    Kind::Swift => "&limit=3".to_owned(),
                    Kind::Azure => {
                        // The request's own signature covers its query.
                        seen.headers.remove("authorization");
                        format!("&maxresults=3&{}", azure_signature())
                    }
                };
                if kind == Kind::S3 {
                    amazon::sign_as_owner(seen);
                }
            }
            Verdict::Pass
        });
    }
}

#[track_caller]
fn succeed(request: RequestBuilder) -> Reply {
    let reply = Reply::to(request);
    assert!(reply.status < 300, "{}: {}", reply.status, reply.text());
    reply
}

fn encode(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}

/// A shared access signature for the whole test account, as a query.
fn azure_signature() -> String {
    let key = BASE64_STANDARD.decode(SECRET).unwrap();
    let fields = b"tester\nrwdlc\nb\nsco\n\n2999-01-01\n\n\n2019-12-12\n";
    let signature = encode(&base64_hmac_sha256(&key, fields));
    format!("sv=2019-12-12&ss=b&srt=sco&sp=rwdlc&se=2999-01-01&sig={signature}")
}
