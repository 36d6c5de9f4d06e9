//! Azure Blob Storage.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use opendal::services::Azblob;

use super::settings::{Service, Settings, address, bucket_name, or_variable, without_slash};
use crate::config::{AzureEndpoint, Config, Secret};
use crate::error::Result;
use crate::export::ExportError;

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

    let (place, key) = (format!("{server}/{container}"), Secret::new(key));
    let secrets = vec![key.clone()];
    let make_builder = Box::new(move || {
        let azure = Azblob::default().endpoint(&server).container(&container);
        azure.account_name(&account).account_key(key.expose())
    });
    let mut settings = Settings::new(
        config,
        Service::Azure(make_builder),
        place,
        &endpoint.prefix,
    );
    settings.secrets = secrets;
    Ok(settings)
}
