//! Google's Application Default Credentials. Credentials that are named but do not work are an
//! error, and never passed over for some other account's.

use std::path::PathBuf;
use std::sync::OnceLock;
use std::time::Instant;

use hyper::http::HeaderValue;
use reqsign_google::{
    AuthorizedUserCredentialProvider, Credential, ServiceAccountTokenCredentialProvider,
    StaticCredentialProvider, VmMetadataCredentialProvider,
};
use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio::runtime;

use super::provider::{METADATA_SILENCE, SERVICE_SILENCE, fetch};
use super::{Client, CloudError, CloudResult, Renewing};
use crate::config::{Environment, Secret};
use crate::text;

const FILE_VARIABLE: &str = "GOOGLE_APPLICATION_CREDENTIALS";
const TOKEN_SERVICE: &str = "https://oauth2.googleapis.com/token";
pub const CLOUD_PLATFORM: &str = "https://www.googleapis.com/auth/cloud-platform";

/// When the metadata server of the machine is asked, for want of a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Metadata {
    /// Unless `NO_GCE_CHECK` is `true`.
    ByDefault,
    /// Only if `GCE_METADATA_HOST` names it, too.
    IfNamed,
}

enum Source {
    Json(Secret),
    File(PathBuf),
    Machine,
}

/// Access tokens, each used until it nears its end.
pub struct Tokens {
    source: Option<Source>,
    scope: &'static str,
    environment: Environment,
    current: Renewing<Credential>,
    runtime: OnceLock<CloudResult<(runtime::Runtime, Client)>>,
}

impl Tokens {
    /// From the file that the environment names, gcloud's file, or the machine.
    pub fn by_default(environment: &Environment, scope: &'static str, metadata: Metadata) -> Self {
        Self::new(default_source(environment, metadata), environment, scope)
    }

    /// From the text of a credentials file.
    pub fn from_json(json: Secret, environment: &Environment, scope: &'static str) -> Self {
        Self::new(Some(Source::Json(json)), environment, scope)
    }

    fn new(source: Option<Source>, environment: &Environment, scope: &'static str) -> Self {
        Self {
            source,
            scope,
            environment: environment.clone(),
            current: Renewing::default(),
            runtime: OnceLock::new(),
        }
    }

    /// The value of the `Authorization` header, or `None` if no credentials are set up. It blocks.
    pub fn authorization(&self) -> crate::error::Result<Option<HeaderValue>> {
        if self.source.is_none() {
            return Ok(None);
        }
        let started = self.runtime.get_or_init(|| {
            let runtime = runtime::Builder::new_current_thread().enable_all().build();
            Ok((
                runtime.map_err(CloudError::new)?,
                Client::new(SERVICE_SILENCE)?,
            ))
        });
        let (runtime, client) = started.as_ref().map_err(CloudError::clone)?;
        Ok(Some(runtime.block_on(self.bearer(client, None))?))
    }

    /// The same for async callers, who need credentials. See [`Renewing::get`] for `refused`.
    pub async fn bearer(
        &self,
        client: &Client,
        refused: Option<Instant>,
    ) -> CloudResult<HeaderValue> {
        let credential = self.current.get(refused, self.fetch(client)).await;
        let token = credential.map_err(CloudError::no_credentials)?.token;
        let header = token.and_then(|token| format!("Bearer {}", token.access_token).parse().ok());
        let mut header: HeaderValue =
            header.ok_or_else(|| CloudError::no_credentials("Google's token is malformed"))?;
        header.set_sensitive(true);
        Ok(header)
    }

    async fn fetch(&self, client: &Client) -> CloudResult<Credential> {
        let about =
            |subject: &dyn std::fmt::Display, error| CloudError::new(format!("{subject}: {error}"));
        match &self.source {
            Some(Source::Json(json)) => self.exchange(json, client).await,
            Some(Source::File(path)) => {
                let json = Secret::new(text::read(path).map_err(CloudError::new)?);
                let outcome = self.exchange(&json, client).await;
                outcome.map_err(|error| about(&path.display(), error))
            }
            Some(Source::Machine) => {
                let provider = VmMetadataCredentialProvider::new().with_scope(self.scope);
                let client = client.waiting_at_most(METADATA_SILENCE);
                let outcome = fetch(provider, client, &self.environment).await;
                outcome.map_err(|error| about(&"the machine's service account", error))
            }
            None => Err(CloudError::new(format!(
                "{FILE_VARIABLE} is not set, and gcloud has no default credentials"
            ))),
        }
    }

    async fn exchange(&self, json: &Secret, client: &Client) -> CloudResult<Credential> {
        let (client, environment) = (client.waiting_at_most(SERVICE_SILENCE), &self.environment);
        let file: Value = serde_json::from_str(json.expose()).unwrap_or_default();
        let token_service = file["token_uri"].as_str().unwrap_or(TOKEN_SERVICE);
        match file["type"].as_str() {
            Some("service_account") => {
                let provider = ServiceAccountTokenCredentialProvider::new(fields(&file)?);
                let provider = provider.with_scope(self.scope);
                fetch(provider.with_token_uri(token_service)?, client, environment).await
            }
            Some("authorized_user") => {
                let provider = AuthorizedUserCredentialProvider::new(fields(&file)?);
                fetch(provider.with_token_uri(token_service)?, client, environment).await
            }
            Some(_) => {
                let provider = StaticCredentialProvider::new(json.expose());
                fetch(provider.with_scope(self.scope), client, environment).await
            }
            None => Err(CloudError::new(
                "does not hold Google credentials: expected JSON with a \"type\"",
            )),
        }
    }
}

/// The owner may be dropped in async code, where waiting for a runtime to end would panic.
impl Drop for Tokens {
    fn drop(&mut self) {
        if let Some(Ok((runtime, _))) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

/// All that are read are strings, so the error quotes no secret.
fn fields<T: DeserializeOwned>(file: &Value) -> CloudResult<T> {
    T::deserialize(file).map_err(CloudError::new)
}

fn default_source(environment: &Environment, metadata: Metadata) -> Option<Source> {
    if let Some(path) = environment.var(FILE_VARIABLE) {
        return Some(Source::File(path.into()));
    }
    let directories = match environment.var("CLOUDSDK_CONFIG") {
        Some(directory) => vec![PathBuf::from(directory)],
        None => (environment
            .var("XDG_CONFIG_HOME")
            .map(PathBuf::from)
            .into_iter())
        .chain([environment.home.join(".config")])
        .map(|directory| directory.join("gcloud"))
        .collect(),
    };
    let mut files = (directories.iter()).map(|it| it.join("application_default_credentials.json"));
    let is_off =
        (environment.var("NO_GCE_CHECK")).is_some_and(|it| it.eq_ignore_ascii_case("true"));
    let is_wanted =
        metadata == Metadata::ByDefault || environment.var("GCE_METADATA_HOST").is_some();
    let machine = (is_wanted && !is_off).then_some(Source::Machine);
    files
        .find(|file| file.exists())
        .map(Source::File)
        .or(machine)
}
