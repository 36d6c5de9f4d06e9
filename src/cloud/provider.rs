//! Runs one of reqsign's sources of credentials with our files, variables and HTTP.

use std::collections::HashMap;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use hyper::http::{Request, Response};
use parking_lot::Mutex;
use reqsign_core::{Context, Env, FileRead, HttpSend, ProvideCredential};

use super::{Client, CloudError, CloudResult, origin};
use crate::config::Environment;
use crate::text;

/// How long a service that hands out credentials may be silent.
pub const SERVICE_SILENCE: Duration = Duration::from_secs(20);
/// The same for a machine's metadata service, which is near if it is there at all.
pub const METADATA_SILENCE: Duration = Duration::from_secs(5);

pub async fn fetch<P: ProvideCredential>(
    provider: P,
    client: Client,
    environment: &Environment,
) -> CloudResult<P::Credential> {
    let host = Host {
        client,
        environment: environment.clone(),
        last_problem: Arc::default(),
    };
    let context = Context::new()
        .with_env(host.clone())
        .with_file_read(host.clone())
        .with_http_send(host.clone());
    let error = match provider.provide_credential(&context).await {
        Ok(Some(credential)) => return Ok(credential),
        Ok(None) => "none are offered".to_owned(),
        Err(error) => CloudError::from(error).to_string(),
    };
    let cause = match host.last_problem.lock().take() {
        Some(problem) if !error.contains(&problem) => format!("{error}: {problem}"),
        _ => error,
    };
    Err(CloudError::new(text::harmless(&cause)))
}

#[derive(Clone)]
struct Host {
    client: Client,
    environment: Environment,
    /// reqsign often drops the cause of an error.
    last_problem: Arc<Mutex<Option<String>>>,
}

impl Host {
    fn fail(&self, problem: impl ToString) -> reqsign_core::Error {
        *self.last_problem.lock() = Some(problem.to_string());
        reqsign_core::Error::unexpected(problem.to_string())
    }
}

impl fmt::Debug for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Host")
    }
}

impl Env for Host {
    fn var(&self, name: &str) -> Option<String> {
        self.environment.var(name).map(str::to_owned)
    }

    /// The sources that are used here ask for each by name.
    fn vars(&self) -> HashMap<String, String> {
        HashMap::new()
    }

    fn home_dir(&self) -> Option<PathBuf> {
        Some(self.environment.home.clone())
    }
}

impl FileRead for Host {
    async fn file_read(&self, path: &str) -> reqsign_core::Result<Vec<u8>> {
        let text = text::read(path).map_err(|error| self.fail(error))?;
        Ok(text.into_bytes())
    }
}

impl HttpSend for Host {
    async fn http_send(&self, request: Request<Bytes>) -> reqsign_core::Result<Response<Bytes>> {
        let origin = origin(request.uri());
        let response = self.client.log_in(request).await;
        let response = response.map_err(|error| self.fail(error))?;
        let status = response.status();
        *self.last_problem.lock() =
            (!status.is_success()).then(|| format!("{origin} answers {status}"));
        Ok(response)
    }
}
