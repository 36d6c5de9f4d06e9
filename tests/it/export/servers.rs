//! Object stores on loopback, each with the public bucket `bucket` and a proxy before it.
//! `tests/install-object-stores` installs them.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use sha2::{Digest, Sha256};
use tempfile::TempDir;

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
}

pub struct Store {
    pub kind: Kind,
    pub proxy: Proxy,
    port: u16,
    _processes: Vec<Background>,
    _data: TempDir,
}

fn installed(path: &str) -> PathBuf {
    let cache = python().ancestors().nth(3).unwrap().to_owned();
    cache.join("object-stores").join(path)
}

fn launch(program: impl AsRef<Path>, args: String, directory: &Path, port: u16) -> Background {
    let mut command = tool(program.as_ref());
    command
        .args(args.words())
        .current_dir(directory)
        .env("HOME", directory);
    command
        .env("AWS_EC2_METADATA_DISABLED", "true")
        .env("NO_GCE_CHECK", "true");
    command.env("AZURITE_ACCOUNTS", format!("tester:{SECRET}"));
    let mut process = Background::spawn(&mut command);
    process.wait_for_port(port);
    process
}

impl Store {
    pub fn start(kind: Kind) -> Self {
        let (port, data) = (free_port(), open_temp_dir());
        let (proxy, directory) = (Proxy::before(port), data.path());
        let start = |program, args| vec![launch(installed(program), args, directory, port)];
        let processes = match kind {
            Kind::S3 => start("python/bin/moto_server", format!("-H 127.0.0.1 -p {port}")),
            Kind::Azure => start(
                "node/node_modules/.bin/azurite-blob",
                format!(
                    "--blobHost 127.0.0.1 --blobPort {port} --inMemoryPersistence --disableTelemetry --silent"
                ),
            ),
            Kind::Gcs => start(
                "fake-gcs-server",
                format!(
                    "-scheme http -host 127.0.0.1 -port {port} -backend memory -log-level error \
                     -public-host 127.0.0.1:{port} -external-url {}",
                    proxy.url()
                ),
            ),
            Kind::Swift => {
                let cache_port = free_port();
                let cache = format!("-u nobody -l 127.0.0.1 -p {cache_port} -U 0");
                write_file(directory.join("server.py"), include_str!("swift_server.py"));
                let swift = format!(
                    "server.py {} {port} {cache_port} {SECRET}",
                    directory.display()
                );
                vec![
                    launch(
                        installed("memcached/usr/bin/memcached"),
                        cache,
                        directory,
                        cache_port,
                    ),
                    launch("/usr/bin/python3", swift, directory, port),
                ]
            }
        };
        let store = Self {
            kind,
            proxy,
            port,
            _processes: processes,
            _data: data,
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
                .json(&json!({"name": "bucket"})),
        });
    }

    fn direct(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port)
    }

    /// Where anyone can read the bucket, without passing the proxy.
    pub fn url(&self) -> String {
        self.direct(match self.kind {
            Kind::S3 | Kind::Gcs => "/bucket",
            Kind::Azure => "/tester/bucket",
            Kind::Swift => "/v1/AUTH_test/bucket",
        })
    }

    /// A sandbox with packages, in which this store is the endpoint `store`.
    pub fn sandbox(&self, keys: Value) -> Sandbox {
        let sandbox = stocked(Sandbox::new());
        self.configure(&sandbox, keys);
        sandbox
    }

    pub fn configure(&self, sandbox: &Sandbox, keys: Value) {
        let url = self.proxy.url();
        let (section, endpoint) = match self.kind {
            Kind::S3 => (
                "S3PublishEndpoints",
                json!({"endpoint": url, "region": "us-east-1", "bucket": "bucket", "acl": "public-read",
                       "awsAccessKeyID": "tester", "awsSecretAccessKey": SECRET}),
            ),
            Kind::Azure => (
                "AzurePublishEndpoints",
                json!({"endpoint": format!("{url}/tester"), "container": "bucket", "accountName": "tester", "accountKey": SECRET}),
            ),
            Kind::Gcs => (
                "GcsPublishEndpoints",
                json!({"endpoint": format!("{url}/storage/v1/"), "bucket": "bucket"}),
            ),
            Kind::Swift => (
                "SwiftPublishEndpoints",
                json!({"authurl": format!("{url}/auth/v1.0"), "container": "bucket", "osname": "test:tester", "password": SECRET}),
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
                    "/upload/storage/v1/b/bucket/o?uploadType=media&name={}",
                    encode(key)
                );
                http_client().post(self.direct(&path))
            }
            _ => self.as_owner(Method::PUT, &self.object_url(key)),
        };
        let request = request
            .header("x-ms-blob-type", "BlockBlob")
            .header("x-amz-acl", "public-read");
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
            Kind::Gcs => self.direct(&format!("/storage/v1/b/bucket/o/{}", encode(key))),
            _ => format!("{}/{}", self.url(), encode(key).replace("%2F", "/")),
        }
    }

    fn as_owner(&self, method: Method, url: &str) -> RequestBuilder {
        let request = |url: &str| http_client().request(method.clone(), url).body("");
        match self.kind {
            // moto looks at whether a request is signed, and not at how.
            Kind::S3 => request(url).header(
                "authorization",
                "AWS4-HMAC-SHA256 Credential=tester/20260101/us-east-1/s3/aws4_request, Signature=0",
            ),
            Kind::Azure if url == self.url() => request(&format!("{url}?restype=container&{}", azure_signature())),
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
                    Kind::S3 => "&max-keys=3".to_owned(),
                    Kind::Gcs => "&maxResults=3".to_owned(),
                    Kind::Swift => "&limit=3".to_owned(),
                    Kind::Azure => {
                        // The request's own signature covers its query.
                        seen.headers.remove("authorization");
                        format!("&maxresults=3&{}", azure_signature())
                    }
                };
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
    let mut key = BASE64_STANDARD.decode(SECRET).unwrap();
    key.resize(64, 0);
    let keyed = |pad: u8, text: &[u8]| {
        let padded: Vec<u8> = key.iter().map(|byte| byte ^ pad).collect();
        Sha256::digest([&padded, text].concat())
    };
    let hmac = keyed(
        0x5c,
        &keyed(
            0x36,
            b"tester\nrwdlc\nb\nsco\n\n2999-01-01\n\n\n2019-12-12\n",
        ),
    );
    let signature = encode(&BASE64_STANDARD.encode(hmac));
    format!("sv=2019-12-12&ss=b&srt=sco&sp=rwdlc&se=2999-01-01&sig={signature}")
}
