//! Amazon S3 and the stores that speak its protocol.

use opendal::services::S3;

use super::settings::{Service, Settings, address, bucket_name, or_variable, without_slash, word};
use crate::config::{Config, S3Endpoint, Secret};
use crate::error::Result;
use crate::export::ExportError;

pub fn settings(config: &Config, endpoint: &S3Endpoint) -> Result<Settings> {
    check(endpoint)?;
    let bucket = bucket_name("bucket", &endpoint.bucket)?;
    let server = or_variable(
        config,
        &endpoint.endpoint,
        &["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"],
    );
    let region = or_variable(
        config,
        &endpoint.region,
        &["AWS_REGION", "AWS_DEFAULT_REGION"],
    );
    let region = region.or(server.map(|_| "us-east-1"));
    let region =
        region.ok_or_else(|| ExportError::setting("region", "is not set, nor is AWS_REGION"))?;
    let url = match server {
        Some(server) => address("endpoint", server)?,
        None => {
            let country = if region.starts_with("cn-") { ".cn" } else { "" };
            address("region", &format!("s3.{region}.amazonaws.com{country}"))?
        }
    };
    let place = format!("{}/{bucket}", without_slash(&url));
    let mut server = without_slash(&url);
    if let Some(host) = url.domain().filter(|_| !endpoint.force_virtualhosted_style) {
        // opendal cuts the bucket's name off the front of a host, unless their cases differ.
        server = server.replacen(
            &format!("//{host}"),
            &format!("//{}", host.to_uppercase()),
            1,
        );
    } else if url.domain().is_none() && endpoint.force_virtualhosted_style {
        return Err(ExportError::setting(
            "forceVirtualHostedStyle",
            "needs an endpoint with a host name",
        ));
    }

    let (own, region) = (endpoint.clone(), region.to_owned());
    let make_builder = Box::new(move || builder(&own).endpoint(&server).region(&region));
    let mut settings = Settings::new(config, Service::S3(make_builder), place, &endpoint.prefix);
    settings.doubles_plus = endpoint.plus_workaround;
    settings.deletes_in_batches = !endpoint.disable_multidel;
    settings.debug = endpoint.debug;
    settings.secrets = vec![
        endpoint.secret_access_key.clone(),
        endpoint.session_token.clone(),
    ];
    let variables = ["AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"].iter();
    settings.secrets.extend(
        variables
            .filter_map(|name| config.environment.var(name))
            .map(Secret::new),
    );
    Ok(settings)
}

fn check(endpoint: &S3Endpoint) -> Result<()> {
    if endpoint.force_sigv2 {
        return Err(ExportError::setting(
            "forceSigV2",
            "is not supported: requests are signed with version 4 only",
        ));
    }
    if endpoint.access_key_id.is_empty() != endpoint.secret_access_key.is_empty() {
        return Err(ExportError::setting(
            "awsAccessKeyID",
            "and awsSecretAccessKey must be set together",
        ));
    }
    if endpoint.access_key_id.is_empty() && !endpoint.session_token.is_empty() {
        return Err(ExportError::setting(
            "awsSessionToken",
            "needs awsAccessKeyID and awsSecretAccessKey",
        ));
    }
    if endpoint.force_virtualhosted_style && endpoint.bucket.contains('.') {
        return Err(ExportError::setting(
            "forceVirtualHostedStyle",
            "is not supported for a bucket with a dot in its name",
        ));
    }
    word("acl", &endpoint.acl)?;
    word("storageClass", &endpoint.storage_class)?;
    word("encryptionMethod", &endpoint.encryption_method).map(drop)
}

/// Without keys in the config, opendal looks where the AWS tools do. It ignores empty values.
fn builder(endpoint: &S3Endpoint) -> S3 {
    let mut s3 = S3::default()
        .bucket(&endpoint.bucket)
        .access_key_id(&endpoint.access_key_id)
        .secret_access_key(endpoint.secret_access_key.expose())
        .session_token(endpoint.session_token.expose());
    if !endpoint.access_key_id.is_empty() {
        s3 = s3.disable_config_load().disable_ec2_metadata();
    }
    if endpoint.force_virtualhosted_style {
        s3 = s3.enable_virtual_host_style();
    }
    if endpoint.storage_class != "STANDARD" {
        s3 = s3.default_storage_class(&endpoint.storage_class);
    }
    if endpoint.encryption_method != "none" {
        s3 = s3.server_side_encryption(&endpoint.encryption_method);
    }
    match endpoint.acl.as_str() {
        "none" => s3,
        "" => s3.default_acl("private"),
        acl => s3.default_acl(acl),
    }
}
