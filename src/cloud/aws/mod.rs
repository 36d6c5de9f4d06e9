//! Amazon's credentials, found in the order of Amazon's own tools. The first source that is set up
//! is the only one: if it does not work, no other identity is tried.

mod process;
mod profiles;
mod source;
mod sts;

use std::time::Instant;

use bytes::Bytes;
use hyper::http::header::HOST;
use hyper::http::request::Parts;
use hyper::http::{HeaderMap, HeaderValue};
use reqsign_aws_v4::{
    Credential, ECSCredentialProvider, IMDSv2CredentialProvider, RequestSigner,
    SSOCredentialProvider,
};
use reqsign_core::{Context, SignRequest};

pub use profiles::Profiles;

use self::source::Source;
use super::provider::{METADATA_SILENCE, SERVICE_SILENCE, fetch};
use super::{Client, CloudError, CloudResult, Renewing};
use crate::config::{Environment, Secret};
use crate::error::{ErrorKind, Failure, Result};
use crate::format::Sha256;

/// A mistake in the `AWS_*` variables or in `~/.aws`.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct SetupError(String);

impl Failure for SetupError {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Invalid
    }
}

/// Signs as one identity, in one region.
pub struct Identity {
    source: Source,
    region: String,
    environment: Environment,
    current: Renewing<Credential>,
}

impl Identity {
    pub fn with_keys(id: &str, secret: &Secret, token: &Secret, region: &str) -> Self {
        let token = Some(token.expose()).filter(|token| !token.is_empty());
        let source = Source::keys(id, secret.expose(), token);
        Self::new(source, region, &Environment::default())
    }

    /// Reads the variables and `~/.aws`, and uses no network yet.
    pub fn by_default(environment: &Environment, region: &str) -> Result<Self> {
        Ok(Self::new(Source::find(environment)?, region, environment))
    }

    fn new(source: Source, region: &str, environment: &Environment) -> Self {
        Self {
            source,
            region: region.to_owned(),
            environment: environment.clone(),
            current: Renewing::default(),
        }
    }

    /// Signs a request to S3, with all its headers. See [`Renewing::get`] for `refused`.
    pub async fn sign(
        &self,
        request: &mut Parts,
        client: &Client,
        refused: Option<Instant>,
    ) -> CloudResult<()> {
        let fetch = self.fetch(&self.source, client);
        let credential = self.current.get(refused, fetch).await;
        let credential = credential.map_err(CloudError::no_credentials)?;
        sign(request, "s3", &self.region, &credential).await
    }

    /// The secret keys that are known without asking anyone.
    pub fn secret(&self) -> Option<Secret> {
        match &self.source {
            Source::Keys(keys) => Some(Secret::new(&*keys.secret_access_key)),
            _ => None,
        }
    }

    async fn fetch(&self, mut source: &Source, client: &Client) -> CloudResult<Credential> {
        let client = client.waiting_at_most(SERVICE_SILENCE);
        let sts = sts::Service::new(&client, &self.environment, &self.region);
        let mut roles = Vec::new();
        let mut credential = loop {
            break match source {
                Source::Role(role, base) => {
                    roles.push(role);
                    source = base;
                    continue;
                }
                Source::Keys(keys) => keys.clone(),
                Source::Process(command) => process::run(command)?,
                Source::WebIdentity(role, token_file) => {
                    sts.assume_by_token(role, token_file).await?
                }
                Source::SingleSignOn { profile } => self.sign_on(profile, &client).await?,
                Source::Container => self.ask_container(&client).await?,
                Source::Machine { address } => {
                    self.ask_machine(address.as_deref(), &client).await?
                }
            };
        };
        for role in roles.into_iter().rev() {
            credential = sts.assume(role, &credential).await?;
        }
        Ok(credential)
    }

    async fn sign_on(&self, profile: &str, client: &Client) -> CloudResult<Credential> {
        let provider = SSOCredentialProvider::new().with_profile(profile);
        let outcome = fetch(provider, client.clone(), &self.environment).await;
        outcome.map_err(|error| CloudError::new(format!("the profile {profile:?}: {error}")))
    }

    async fn ask_container(&self, client: &Client) -> CloudResult<Credential> {
        // Where both forms are set, Amazon's tools take these, and reqsign the others.
        let mut provider = ECSCredentialProvider::new();
        if let Some(path) = self.environment.var(source::CONTAINER_PATH) {
            provider = provider.with_relative_uri(path);
        }
        if let Some(file) = self
            .environment
            .var("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE")
        {
            provider = provider.with_auth_token_file(file);
        }
        let outcome = fetch(provider, client.clone(), &self.environment).await;
        outcome.map_err(|error| CloudError::new(format!("the container's role: {error}")))
    }

    async fn ask_machine(&self, address: Option<&str>, client: &Client) -> CloudResult<Credential> {
        let mut provider = IMDSv2CredentialProvider::new();
        if let Some(address) = address {
            provider = provider.with_endpoint(address.trim_end_matches('/'));
        }
        let client = client.waiting_at_most(METADATA_SILENCE);
        let outcome = fetch(provider, client, &self.environment).await;
        outcome.map_err(|error| {
            CloudError::new(format!(
                "the config, the AWS_* variables and ~/.aws have none; the machine's role: {error}"
            ))
        })
    }
}

/// The domain of Amazon's services in a region.
pub fn domain(region: &str) -> &'static str {
    match region.split('-').next() {
        Some("cn") => "amazonaws.com.cn",
        Some("eusc") => "amazonaws.eu",
        _ => "amazonaws.com",
    }
}

/// Makes a later signature cover the body.
pub fn declare_body(headers: &mut HeaderMap, body: &Bytes) {
    if let Ok(sum) = HeaderValue::try_from(Sha256::of(body).to_string()) {
        headers.insert("x-amz-content-sha256", sum);
    }
}

async fn sign(
    request: &mut Parts,
    service: &str,
    region: &str,
    keys: &Credential,
) -> CloudResult<()> {
    let signer = RequestSigner::new(service, region);
    (signer.sign_request(&Context::new(), request, Some(keys), None)).await?;
    // The client sends the same.
    request.headers.remove(HOST);
    Ok(())
}
