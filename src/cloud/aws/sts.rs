//! Amazon's token service, which hands out the credentials of roles. reqsign's client for it
//! cannot be given another address.

use std::path::Path;

use bytes::Bytes;
use hyper::http::Request;
use reqsign_aws_v4::Credential;
use serde::Deserialize;
use url::form_urlencoded;

use super::{declare_body, domain, sign};
use crate::cloud::{Client, CloudError, CloudResult, origin};
use crate::config::Environment;
use crate::text;

pub struct Role {
    arn: String,
    session: String,
    pub external_id: Option<String>,
    pub seconds: Option<String>,
}

impl Role {
    pub fn new(arn: &str, session: Option<&str>) -> Self {
        Self {
            arn: arn.to_owned(),
            session: session.unwrap_or("debshelf").to_owned(),
            external_id: None,
            seconds: None,
        }
    }

    fn failure(&self, cause: impl ToString) -> CloudError {
        let text = format!("cannot assume {}: {}", self.arn, cause.to_string());
        CloudError::new(text::harmless(&text))
    }
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct Answer {
    #[serde(alias = "AssumeRoleWithWebIdentityResult")]
    assume_role_result: Option<Granted>,
    error: Denied,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Granted {
    credentials: Keys,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Keys {
    access_key_id: String,
    secret_access_key: String,
    session_token: String,
    expiration: String,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct Denied {
    code: String,
    message: String,
}

pub struct Service<'s> {
    client: &'s Client,
    url: String,
    region: &'s str,
}

impl<'s> Service<'s> {
    pub fn new(client: &'s Client, environment: &Environment, region: &'s str) -> Self {
        let named =
            (environment.var("AWS_ENDPOINT_URL_STS")).or(environment.var("AWS_ENDPOINT_URL"));
        let regional = || format!("https://sts.{region}.{}/", domain(region));
        let url = named.map_or_else(regional, str::to_owned);
        Self {
            client,
            url,
            region,
        }
    }

    pub async fn assume(&self, role: &Role, keys: &Credential) -> CloudResult<Credential> {
        let proof = role.external_id.as_deref().map(|id| ("ExternalId", id));
        let (mut head, body) = self.request("AssumeRole", role, proof)?.into_parts();
        declare_body(&mut head.headers, &body);
        sign(&mut head, "sts", self.region, keys).await?;
        let token = keys.session_token.as_deref();
        self.send(Request::from_parts(head, body), role, token)
            .await
    }

    /// The file is read each time, since its owner replaces the token before it expires.
    pub async fn assume_by_token(&self, role: &Role, file: &Path) -> CloudResult<Credential> {
        let token = text::read(file).map_err(|error| role.failure(error))?;
        let token = token.trim();
        if token.is_empty() {
            return Err(role.failure(format!("the token file {} is empty", file.display())));
        }
        let proof = Some(("WebIdentityToken", token));
        let request = self.request("AssumeRoleWithWebIdentity", role, proof)?;
        self.send(request, role, Some(token)).await
    }

    fn request(
        &self,
        action: &str,
        role: &Role,
        proof: Option<(&str, &str)>,
    ) -> CloudResult<Request<Bytes>> {
        let form = form_urlencoded::Serializer::new(String::new())
            .extend_pairs([("Action", action), ("Version", "2011-06-15")])
            .extend_pairs([("RoleArn", &role.arn), ("RoleSessionName", &role.session)])
            .extend_pairs(role.seconds.iter().map(|it| ("DurationSeconds", it)))
            .extend_pairs(proof)
            .finish();
        let request =
            Request::post(&self.url).header("content-type", "application/x-www-form-urlencoded");
        (request.body(form.into())).map_err(|_| role.failure("the address of STS is not a URL"))
    }

    /// `secret` is left out of what the service says.
    async fn send(
        &self,
        request: Request<Bytes>,
        role: &Role,
        secret: Option<&str>,
    ) -> CloudResult<Credential> {
        let origin = origin(request.uri());
        let response = self.client.log_in(request).await;
        let response = response.map_err(|error| role.failure(error))?;
        let answer: Answer = quick_xml::de::from_reader(&response.body()[..]).unwrap_or_default();
        let Some(Granted { credentials: keys }) = answer.assume_role_result else {
            let Denied { code, message } = answer.error;
            let said = format!("{origin} answers {}: {code}: {message}", response.status());
            let said = secret.map_or(said.clone(), |secret| said.replace(secret, "***"));
            return Err(role.failure(said.trim_end_matches([':', ' '])));
        };
        Ok(Credential {
            access_key_id: keys.access_key_id,
            secret_access_key: keys.secret_access_key,
            session_token: Some(keys.session_token),
            expires_in: Some(keys.expiration.trim().parse()?),
        })
    }
}
