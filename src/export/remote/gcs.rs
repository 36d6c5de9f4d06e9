//! Google Cloud Storage.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use hyper::http::{HeaderMap, HeaderValue};
use opendal::services::Gcs;

use super::settings::{Service, Settings, address, bucket_name, or_variable, without_slash, word};
use crate::config::{Config, GcsEndpoint, Secret};
use crate::error::{Result, ResultExt};
use crate::export::ExportError;
use crate::format::Sha256;
use crate::text;

const GOOGLE: &str = "https://storage.googleapis.com";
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

pub fn settings(config: &Config, endpoint: &GcsEndpoint) -> Result<Settings> {
    let bucket = bucket_name("bucket", &endpoint.bucket)?.to_owned();
    let server = server(config, endpoint)?;
    let acl = acl(&endpoint.acl)?;
    let class = word("storageClass", &endpoint.storage_class)?.to_owned();
    let credentials = credentials(endpoint)?;
    let variable = |name| config.environment.var(name);
    let is_emulator = server != GOOGLE && variable("GOOGLE_APPLICATION_CREDENTIALS").is_none();
    let asks_machine =
        !variable("NO_GCE_CHECK").is_some_and(|value| value.eq_ignore_ascii_case("true"));

    let place = format!("{server}/{bucket}");
    let make_builder = Box::new(move || {
        let mut gcs = Gcs::default()
            .endpoint(&server)
            .bucket(&bucket)
            .default_storage_class(&class);
        if let Some(acl) = acl {
            gcs = gcs.predefined_acl(acl).scope(FULL_CONTROL);
        }
        match &credentials {
            // Lest credentials that do not work be passed over for some other account's.
            Some(json) => gcs
                .credential(&BASE64_STANDARD.encode(json.expose()))
                .disable_config_load()
                .disable_vm_metadata(),
            None if is_emulator => gcs.skip_signature(),
            None if asks_machine => gcs,
            None => gcs.disable_vm_metadata(),
        }
    });
    let mut settings = Settings::new(config, Service::Gcs(make_builder), place, &endpoint.prefix);
    settings.debug = endpoint.debug;
    settings.secrets.push(endpoint.encryption_key.clone());
    let mut headers = HeaderMap::new();
    if !endpoint.project.is_empty() {
        add_header(
            &mut headers,
            "x-goog-user-project",
            word("project", &endpoint.project)?,
        );
    }
    if let Some(key) = encryption_key(endpoint)? {
        let encoded = BASE64_STANDARD.encode(&key);
        add_header(&mut headers, "x-goog-encryption-algorithm", "AES256");
        add_header(&mut headers, "x-goog-encryption-key", &encoded);
        add_header(
            &mut headers,
            "x-goog-encryption-key-sha256",
            &BASE64_STANDARD.encode(Sha256::of(&key).0),
        );
        settings.secrets.push(Secret::new(encoded));
    }
    settings.headers = headers;
    Ok(settings)
}

/// `value` is printable ASCII.
fn add_header(headers: &mut HeaderMap, name: &'static str, value: &str) {
    if let Ok(mut value) = HeaderValue::from_str(value) {
        value.set_sensitive(true);
        headers.insert(name, value);
    }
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
