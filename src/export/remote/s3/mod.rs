//! Amazon S3 and the stores that speak its protocol.

mod answers;

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use hyper::http::request::Parts;
use hyper::http::{Method, Request, Response};
use opendal::services::S3;

use super::bucket::Bucket;
use super::operator::{LargeFiles, OperatorBucket};
use super::refusal::Refusal;
use super::settings::{Settings, address, bucket_name, or_variable, without_slash, word};
use super::transport::{Protocol, Transport, add_content_md5};
use crate::cloud::aws::{self, Identity, Profiles};
use crate::cloud::{Client, CloudResult};
use crate::config::{Config, S3Endpoint};
use crate::error::Result;
use crate::export::ExportError;

const REMOVALS_AT_ONCE: usize = 1000;
const ACL: &str = "x-amz-acl";

struct Amazon {
    endpoint: S3Endpoint,
    server: String,
    region: String,
    identity: Identity,
    /// Set once the bucket turns out to have ACLs off, if the config asks for none in particular.
    omits_acl: AtomicBool,
}

pub fn settings(config: &Config, endpoint: &S3Endpoint) -> Result<Settings> {
    check(endpoint)?;
    let bucket = bucket_name("bucket", &endpoint.bucket)?;
    let variables = ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"];
    let server = or_variable(config, &endpoint.endpoint, &variables);
    let region = region(config, endpoint, server)?;
    let url = match server {
        Some(server) => address("endpoint", server)?,
        None if bucket.ends_with("--x-s3") => {
            return Err(ExportError::setting(
                "bucket",
                "cannot be a directory bucket",
            ));
        }
        None => address("region", &format!("s3.{region}.{}", aws::domain(&region)))?,
    };
    let identity = match &*endpoint.access_key_id {
        "" => Identity::by_default(&config.environment, &region)?,
        id => Identity::with_keys(
            id,
            &endpoint.secret_access_key,
            &endpoint.session_token,
            &region,
        ),
    };
    let secrets = Vec::from_iter(identity.secret());
    let amazon = Amazon {
        endpoint: endpoint.clone(),
        server: server_for_opendal(&url, endpoint)?,
        region,
        identity,
        omits_acl: AtomicBool::new(false),
    };
    let place = format!("{}/{bucket}", without_slash(&url));
    let mut settings = Settings::new(config, amazon, place, &endpoint.prefix)?;
    if !endpoint.disable_multidel {
        settings.removals_at_once = REMOVALS_AT_ONCE;
    }
    settings.doubles_plus = endpoint.plus_workaround;
    settings.debug = endpoint.debug;
    settings.secrets = secrets;
    Ok(settings)
}

fn region(config: &Config, endpoint: &S3Endpoint, server: Option<&str>) -> Result<String> {
    let named = or_variable(
        config,
        &endpoint.region,
        &["AWS_REGION", "AWS_DEFAULT_REGION"],
    );
    if let Some(region) = named.or(server.map(|_| "us-east-1")) {
        return Ok(word("region", region)?.to_owned());
    }
    match Profiles::load(&config.environment)?.chosen()?.get("region") {
        Some(region) => Ok(word("region", region)?.to_owned()),
        None => Err(ExportError::setting(
            "region",
            "is not set, nor is AWS_REGION, nor has the AWS profile one",
        )),
    }
}

fn server_for_opendal(url: &url::Url, endpoint: &S3Endpoint) -> Result<String> {
    let server = without_slash(url);
    match (url.domain(), endpoint.force_virtualhosted_style) {
        // opendal cuts the bucket's name off the front of a host, unless their cases differ.
        (Some(host), false) => Ok(server.replacen(
            &format!("//{host}"),
            &format!("//{}", host.to_uppercase()),
            1,
        )),
        (None, true) => Err(ExportError::setting(
            "forceVirtualHostedStyle",
            "needs an endpoint with a host name",
        )),
        _ => Ok(server),
    }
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

impl Protocol for Amazon {
    fn open(&self, transport: Transport) -> Result<Box<dyn Bucket>> {
        let endpoint = &self.endpoint;
        // opendal ignores empty values.
        let mut s3 = S3::default()
            .endpoint(&self.server)
            .region(&self.region)
            .bucket(&endpoint.bucket)
            .disable_config_load()
            .disable_ec2_metadata()
            .skip_signature();
        if endpoint.force_virtualhosted_style {
            s3 = s3.enable_virtual_host_style();
        }
        if endpoint.storage_class != "STANDARD" {
            s3 = s3.default_storage_class(&endpoint.storage_class);
        }
        if endpoint.encryption_method != "none" {
            s3 = s3.server_side_encryption(&endpoint.encryption_method);
        }
        let s3 = match endpoint.acl.as_str() {
            "none" => s3,
            "" => s3.default_acl("private"),
            acl => s3.default_acl(acl),
        };
        OperatorBucket::open(s3, transport, LargeFiles::InParts)
    }

    fn complete(&self, request: &mut Request<Bytes>) {
        // S3 checks an upload against it, and demands it for buckets with Object Lock.
        if request.method() == Method::PUT {
            add_content_md5(request);
        }
        // Amazon takes it when an upload in parts begins, and refuses it afterwards.
        if request
            .uri()
            .query()
            .is_some_and(|query| query.contains("uploadId="))
        {
            request.headers_mut().remove("x-amz-server-side-encryption");
        }
        let body = request.body().clone();
        aws::declare_body(request.headers_mut(), &body);
    }

    fn authorize<'a>(
        &'a self,
        request: &'a mut Parts,
        client: &'a Client,
        refused: Option<Instant>,
    ) -> BoxFuture<'a, CloudResult<()>> {
        if self.omits_acl.load(Ordering::Relaxed) {
            request.headers.remove(ACL);
        }
        Box::pin(self.identity.sign(request, client, refused))
    }

    fn judge(&self, request: &Parts, response: &mut Response<Bytes>) -> Option<Refusal> {
        let refusal = answers::refusal(request, response)?;
        Some(self.explain(refusal, request, response))
    }
}
