//! A generic repository of JFrog Artifactory.

mod repository;

use std::time::Instant;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use futures_util::future::BoxFuture;
use hyper::http::request::Parts;
use hyper::http::{HeaderValue, Method, Request, Response};

use self::repository::Repository;
use super::bucket::Bucket;
use super::refusal::Refusal;
use super::settings::{Settings, address, bucket_name, or_variable, without_slash};
use super::transport::{Protocol, Transport, set_header};
use crate::cloud::{Client, CloudResult};
use crate::config::{Config, JFrogEndpoint, Secret};
use crate::error::Result;
use crate::export::ExportError;
use crate::format::{Md5, Sha1, Sha256};

const CHECK_THE_URL: &str = "url must be Artifactory's, which mostly ends in /artifactory";

struct Artifactory {
    server: String,
    repository: String,
    /// Without one, requests are anonymous.
    login: Option<Login>,
}

struct Login {
    header: &'static str,
    value: HeaderValue,
    secret: Secret,
}

pub fn settings(config: &Config, endpoint: &JFrogEndpoint) -> Result<Settings> {
    if endpoint.url.is_empty() {
        return Err(ExportError::setting("url", "is not set"));
    }
    let artifactory = Artifactory {
        server: without_slash(&address("url", &endpoint.url)?),
        repository: bucket_name("repository", &endpoint.repository)?.to_owned(),
        login: login(config, endpoint)?,
    };
    let secrets = Vec::from_iter(artifactory.login.as_ref().map(|it| it.secret.clone()));
    let place = format!("{}/{}", artifactory.server, artifactory.repository);
    let mut settings = Settings::new(config, artifactory, place, &endpoint.prefix)?;
    settings.debug = endpoint.debug;
    settings.secrets = secrets;
    Ok(settings)
}

/// A password comes before a key, and that before a token. The variables count only if the config
/// has none of the three, lest they put another identity in its place.
fn login(config: &Config, endpoint: &JFrogEndpoint) -> Result<Option<Login>> {
    let configured = [
        &endpoint.password,
        &endpoint.api_key,
        &endpoint.access_token,
    ]
    .map(|secret| Some(secret.expose()).filter(|secret| !secret.is_empty()));
    let secrets = match configured {
        [None, None, None] => ["JFROG_PASSWORD", "JFROG_APIKEY", "JFROG_ACCESSTOKEN"]
            .map(|name| config.environment.var(name)),
        configured => configured,
    };
    let user = or_variable(config, &endpoint.user, &["JFROG_USERNAME"]);
    let (setting, header, value, secret) = match (user, secrets) {
        (Some(user), [Some(password), ..]) => {
            let pair = BASE64_STANDARD.encode(format!("{user}:{password}"));
            (
                "password",
                "authorization",
                format!("Basic {pair}"),
                password,
            )
        }
        (_, [_, Some(key), _]) => (
            "apiKey",
            "x-jfrog-art-api",
            key.trim().to_owned(),
            key.trim(),
        ),
        (_, [.., Some(token)]) => (
            "accessToken",
            "authorization",
            format!("Bearer {}", token.trim()),
            token.trim(),
        ),
        (None, [None, ..]) => return Ok(None),
        (None, _) => return Err(ExportError::setting("password", "needs a user")),
        (Some(_), _) => {
            return Err(ExportError::setting(
                "user",
                "needs a password, an apiKey or an accessToken",
            ));
        }
    };
    let mut value = HeaderValue::try_from(value)
        .map_err(|_| ExportError::setting(setting, "cannot be sent in a header"))?;
    value.set_sensitive(true);
    let secret = Secret::new(secret);
    Ok(Some(Login {
        header,
        value,
        secret,
    }))
}

impl Protocol for Artifactory {
    fn open(&self, transport: Transport) -> Result<Box<dyn Bucket>> {
        Ok(Box::new(Repository {
            server: self.server.clone(),
            name: self.repository.clone(),
            transport,
        }))
    }

    /// By default, a repository checks these, and warns of files that came without.
    fn complete(&self, request: &mut Request<Bytes>) {
        if request.method() == Method::PUT {
            let body = request.body().clone();
            set_header(request, "x-checksum-md5", &Md5::of(&body).to_string());
            set_header(request, "x-checksum-sha1", &Sha1::of(&body).to_string());
            set_header(request, "x-checksum-sha256", &Sha256::of(&body).to_string());
        }
    }

    fn authorize<'a>(
        &'a self,
        request: &'a mut Parts,
        _client: &'a Client,
        _refused: Option<Instant>,
    ) -> BoxFuture<'a, CloudResult<()>> {
        if let Some(login) = &self.login {
            request.headers.insert(login.header, login.value.clone());
        }
        Box::pin(async { Ok(()) })
    }

    fn judge(&self, request: &Parts, response: &mut Response<Bytes>) -> Option<Refusal> {
        let mut refusal = Refusal::by_status(request, response)?;
        Some(match response.status().as_u16() {
            // There is nothing to renew, and Artifactory locks a user who keeps failing.
            401 => {
                refusal.remedy = None;
                refusal
            }
            404 | 405 => refusal.advising(format!(
                "{:?} must be a local repository, and {CHECK_THE_URL}",
                self.repository
            )),
            409 => refusal.repeated_if_damaged("Checksum"),
            _ => refusal,
        })
    }
}
