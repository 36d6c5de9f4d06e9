//! Google Cloud Storage.

use std::time::Instant;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use futures_util::future::BoxFuture;
use hyper::http::header::AUTHORIZATION;
use hyper::http::request::Parts;
use hyper::http::{Method, Request, Response};
use memchr::memmem;
use opendal::raw::Operation;
use opendal::services::Gcs;

use super::bucket::{Bucket, parse_md5};
use super::operator::{LargeFiles, MD5_KEY, OperatorBucket};
use super::refusal::Refusal;
use super::settings::{Settings, address, bucket_name, or_variable, without_slash, word};
use super::transport::{Protocol, Transport, set_header};
use crate::cloud::google::{Metadata, Tokens};
use crate::cloud::{Client, CloudResult};
use crate::config::{Config, GcsEndpoint, Secret};
use crate::error::{Result, ResultExt};
use crate::export::ExportError;
use crate::format::Sha256;
use crate::text;

const GOOGLE: &str = "https://storage.googleapis.com";
const READ_WRITE: &str = "https://www.googleapis.com/auth/devstorage.read_write";
/// Setting an ACL takes more than the right to write.
const FULL_CONTROL: &str = "https://www.googleapis.com/auth/devstorage.full_control";
const ACLS: [&str; 6] = [
    "authenticatedRead",
    "bucketOwnerFullControl",
    "bucketOwnerRead",
    "private",
    "projectPrivate",
    "publicRead",
];

struct Google {
    server: String,
    bucket: String,
    acl: Option<&'static str>,
    class: String,
    /// Who pays for the requests; empty for the bucket's owner.
    project: String,
    key: Option<EncryptionKey>,
    /// An emulator needs none.
    tokens: Option<Tokens>,
}

/// Both in base64.
struct EncryptionKey {
    key: Secret,
    sha256: String,
}

pub fn settings(config: &Config, endpoint: &GcsEndpoint) -> Result<Settings> {
    let (server, acl) = (server(config, endpoint)?, acl(&endpoint.acl)?);
    let (environment, scope) = (
        &config.environment,
        acl.map_or(READ_WRITE, |_| FULL_CONTROL),
    );
    let is_emulator =
        server != GOOGLE && environment.var("GOOGLE_APPLICATION_CREDENTIALS").is_none();
    let google = Google {
        bucket: bucket_name("bucket", &endpoint.bucket)?.to_owned(),
        server,
        acl,
        class: word("storageClass", &endpoint.storage_class)?.to_owned(),
        project: word("project", &endpoint.project)?.to_owned(),
        key: encryption_key(endpoint)?.map(|key| EncryptionKey {
            key: Secret::new(BASE64_STANDARD.encode(&key)),
            sha256: BASE64_STANDARD.encode(Sha256::of(&key).0),
        }),
        tokens: match credentials(endpoint)? {
            Some(json) => Some(Tokens::from_json(json, environment, scope)),
            None if is_emulator => None,
            None => Some(Tokens::by_default(environment, scope, Metadata::ByDefault)),
        },
    };
    let mut secrets = vec![endpoint.encryption_key.clone()];
    secrets.extend(google.key.as_ref().map(|it| it.key.clone()));
    let place = format!("{}/{}", google.server, google.bucket);
    let mut settings = Settings::new(config, google, place, &endpoint.prefix)?;
    settings.debug = endpoint.debug;
    settings.secrets = secrets;
    Ok(settings)
}

impl Protocol for Google {
    fn open(&self, transport: Transport) -> Result<Box<dyn Bucket>> {
        let mut gcs = Gcs::default()
            .endpoint(&self.server)
            .bucket(&self.bucket)
            .default_storage_class(&self.class)
            .disable_config_load()
            .disable_vm_metadata()
            .skip_signature();
        if let Some(acl) = self.acl {
            gcs = gcs.predefined_acl(acl);
        }
        OperatorBucket::open(gcs, transport, LargeFiles::Resumable)
    }

    fn complete(&self, request: &mut Request<Bytes>) {
        if !self.project.is_empty() {
            set_header(request, "x-goog-user-project", &self.project);
        }
        // Only uploads get the key: Google refuses to describe an object to who gives another
        // key than the object has, but needs none to describe, replace or remove it.
        if request.extensions().get() != Some(&Operation::Write)
            || request.method() == Method::DELETE
        {
            return;
        }
        if let Some(EncryptionKey { key, sha256 }) = &self.key {
            set_header(request, "x-goog-encryption-algorithm", "AES256");
            set_header(request, "x-goog-encryption-key", key.expose());
            set_header(request, "x-goog-encryption-key-sha256", sha256);
        }
        if request.method() == Method::POST
            && let Some(body) = with_md5_hash(request.body())
        {
            *request.body_mut() = body;
        }
    }

    fn authorize<'a>(
        &'a self,
        request: &'a mut Parts,
        client: &'a Client,
        refused: Option<Instant>,
    ) -> BoxFuture<'a, CloudResult<()>> {
        Box::pin(async move {
            if let Some(tokens) = &self.tokens {
                let bearer = tokens.bearer(client, refused).await?;
                request.headers.insert(AUTHORIZATION, bearer);
            }
            Ok(())
        })
    }

    fn judge(&self, request: &Parts, response: &mut Response<Bytes>) -> Option<Refusal> {
        // How a resumable upload asks for more, and how it says that it is cancelled.
        if let (&Method::PUT, 308) | (&Method::DELETE, 499) =
            (&request.method, response.status().as_u16())
        {
            return None;
        }
        let refusal = Refusal::by_status(request, response)?;
        // A resumable upload cannot be mended by sending its last part again.
        Some(match request.method {
            Method::POST => refusal.repeated_if_damaged("MD5 hash"),
            _ => refusal,
        })
    }
}

/// Google checks an upload against the `md5Hash` in the object's description, which begins the
/// body. opendal cannot set that field, but has put the same sum among the metadata.
fn with_md5_hash(body: &[u8]) -> Option<Bytes> {
    let start = format!(r#""metadata":{{"{MD5_KEY}":""#);
    let (before, rest) = body.split_at(memmem::find(body, start.as_bytes())?);
    let md5 = parse_md5(str::from_utf8(rest.get(start.len()..start.len() + 32)?).ok()?)?;
    let field = format!(r#""md5Hash":"{}","#, BASE64_STANDARD.encode(md5.0));
    Some([before, field.as_bytes(), rest].concat().into())
}

fn server(config: &Config, endpoint: &GcsEndpoint) -> Result<String> {
    let url = match or_variable(config, &endpoint.endpoint, &["STORAGE_EMULATOR_HOST"]) {
        None => return Ok(GOOGLE.to_owned()),
        Some(host) if endpoint.endpoint.is_empty() && !host.contains("://") => {
            address("STORAGE_EMULATOR_HOST", &format!("http://{host}"))?
        }
        Some(server) => address("endpoint", server)?,
    };
    // Google's own libraries want the endpoint with this path.
    Ok(without_slash(&url)
        .trim_end_matches("/storage/v1")
        .to_owned())
}

/// Takes both `public-read` and `publicRead`.
fn acl(value: &str) -> Result<Option<&'static str>> {
    if matches!(value, "" | "none") {
        return Ok(None);
    }
    let found = ACLS
        .into_iter()
        .find(|acl| acl.eq_ignore_ascii_case(&value.replace('-', "")));
    let unknown = || {
        ExportError::setting(
            "acl",
            format!("cannot be {value:?}: use none, {}", ACLS.join(", ")),
        )
    };
    found.map(Some).ok_or_else(unknown)
}

fn credentials(endpoint: &GcsEndpoint) -> Result<Option<Secret>> {
    let (name, json) = if !endpoint.credentials_file.as_os_str().is_empty() {
        let json = text::read(&endpoint.credentials_file).context("credentialsFile")?;
        ("credentialsFile", Secret::new(json))
    } else if !endpoint.service_account_json.is_empty() {
        ("serviceAccountJSON", endpoint.service_account_json.clone())
    } else {
        return Ok(None);
    };
    let parsed: Option<serde_json::Value> = serde_json::from_str(json.expose()).ok();
    if !parsed.is_some_and(|parsed| parsed["type"].is_string()) {
        return Err(ExportError::setting(
            name,
            "does not hold Google credentials: expected JSON with a \"type\"",
        ));
    }
    Ok(Some(json))
}

fn encryption_key(endpoint: &GcsEndpoint) -> Result<Option<Vec<u8>>> {
    let key = endpoint.encryption_key.expose();
    let bytes = match key.len() {
        0 => return Ok(None),
        32 => Some(key.as_bytes().to_vec()),
        _ => BASE64_STANDARD
            .decode(key)
            .ok()
            .filter(|bytes| bytes.len() == 32),
    };
    let wrong = || {
        ExportError::setting(
            "encryptionKey",
            "must be 32 bytes, as they are or in base64",
        )
    };
    bytes.map(Some).ok_or_else(wrong)
}
