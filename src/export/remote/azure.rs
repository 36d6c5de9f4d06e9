//! Azure Blob Storage.

use std::time::Instant;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use futures_util::future::BoxFuture;
use hyper::http::request::Parts;
use hyper::http::{Method, Request, Response};
use opendal::services::Azblob;
use reqsign_azure_storage::{Credential, RequestSigner};
use reqsign_core::{Context, SignRequest};

use super::bucket::Bucket;
use super::operator::{LargeFiles, OperatorBucket};
use super::refusal::Refusal;
use super::settings::{Settings, address, bucket_name, or_variable, without_slash};
use super::transport::{Protocol, Transport, add_content_md5};
use crate::cloud::{Client, CloudResult};
use crate::config::{AzureEndpoint, Config, Secret};
use crate::error::Result;
use crate::export::ExportError;

struct Azure {
    server: String,
    container: String,
    key: Credential,
}

pub fn settings(config: &Config, endpoint: &AzureEndpoint) -> Result<Settings> {
    let container = bucket_name("container", &endpoint.container)?.to_owned();
    let account = or_variable(config, &endpoint.account_name, &["AZURE_STORAGE_ACCOUNT"]);
    let account = bucket_name("accountName", account.unwrap_or_default())?.to_owned();
    let key = or_variable(
        config,
        endpoint.account_key.expose(),
        &["AZURE_STORAGE_KEY"],
    );
    let key = key.ok_or_else(|| {
        ExportError::setting("accountKey", "is not set, nor is AZURE_STORAGE_KEY")
    })?;
    if BASE64_STANDARD.decode(key).is_err() {
        return Err(ExportError::setting("accountKey", "is not base64"));
    }
    let server = without_slash(&match endpoint.endpoint.as_str() {
        "" => address("accountName", &format!("{account}.blob.core.windows.net"))?,
        server => address("endpoint", server)?,
    });

    let place = format!("{server}/{container}");
    let azure = Azure {
        server,
        container,
        key: Credential::with_shared_key(&account, key),
    };
    let mut settings = Settings::new(config, azure, place, &endpoint.prefix)?;
    settings.secrets.push(Secret::new(key));
    Ok(settings)
}

impl Protocol for Azure {
    fn open(&self, transport: Transport) -> Result<Box<dyn Bucket>> {
        let azure = Azblob::default().endpoint(&self.server);
        let azure = azure.container(&self.container).skip_signature();
        OperatorBucket::open(azure, transport, LargeFiles::InParts)
    }

    fn complete(&self, request: &mut Request<Bytes>) {
        if request.method() == Method::PUT {
            add_content_md5(request);
        }
    }

    fn authorize<'a>(
        &'a self,
        request: &'a mut Parts,
        _client: &'a Client,
        _refused: Option<Instant>,
    ) -> BoxFuture<'a, CloudResult<()>> {
        Box::pin(async move {
            let (signer, context) = (RequestSigner::new(), Context::new());
            Ok(signer
                .sign_request(&context, request, Some(&self.key), None)
                .await?)
        })
    }

    fn judge(&self, request: &Parts, response: &mut Response<Bytes>) -> Option<Refusal> {
        let refusal = Refusal::by_status(request, response)?;
        Some(refusal.repeated_if_damaged("MD5"))
    }
}
