//! The places that a publication can be sent to. An empty string means "not set", as in aptly.

use std::path::PathBuf;

use super::Secret;
use super::clients::BaseUrl;
use super::schema::section;

section! {
    /// The target of `filesystem:NAME:prefix`.
    pub struct FileSystemEndpoint {
        root_dir: PathBuf => "rootDir",
        /// `hardlink` (also when empty), `symlink` or `copy`.
        link_method: String => "linkMethod",
        /// How a copy is compared: `md5` (also when empty) or `size`.
        verify_method: String => "verifyMethod",
        base_url: BaseUrl,
    }
}

section! {
    /// The target of `s3:NAME:prefix`.
    pub struct S3Endpoint {
        region: String => "region",
        bucket: String => "bucket",
        prefix: String => "prefix",
        acl: String => "acl",
        access_key_id: String => "awsAccessKeyID",
        secret_access_key: Secret => "awsSecretAccessKey",
        session_token: Secret => "awsSessionToken",
        endpoint: String => "endpoint",
        storage_class: String => "storageClass",
        encryption_method: String => "encryptionMethod",
        plus_workaround: bool => "plusWorkaround",
        disable_multidel: bool => "disableMultiDel",
        force_sigv2: bool => "forceSigV2",
        force_virtualhosted_style: bool => "forceVirtualHostedStyle",
        base_url: BaseUrl,
        debug: bool => "debug",
    }
}

section! {
    /// The target of `swift:NAME:prefix`.
    pub struct SwiftEndpoint {
        container: String => "container",
        prefix: String => "prefix",
        username: String => "osname",
        password: Secret => "password",
        tenant: String => "tenant",
        tenant_id: String => "tenantid",
        domain: String => "domain",
        domain_id: String => "domainid",
        tenant_domain: String => "tenantdomain",
        tenant_domain_id: String => "tenantdomainid",
        auth_url: String => "authurl",
        base_url: BaseUrl,
    }
}

section! {
    /// The target of `azure:NAME:prefix`.
    pub struct AzureEndpoint {
        container: String => "container",
        prefix: String => "prefix",
        account_name: String => "accountName",
        account_key: Secret => "accountKey",
        base_url: BaseUrl,
        endpoint: String => "endpoint",
    }
}

section! {
    /// The target of `gcs:NAME:prefix`.
    pub struct GcsEndpoint {
        bucket: String => "bucket",
        prefix: String => "prefix",
        credentials_file: PathBuf => "credentialsFile",
        service_account_json: Secret => "serviceAccountJSON",
        project: String => "project",
        endpoint: String => "endpoint",
        acl: String => "acl",
        storage_class: String => "storageClass",
        encryption_key: Secret => "encryptionKey",
        base_url: BaseUrl,
        disable_multidel: bool => "disableMultiDel",
        debug: bool => "debug",
    }
}
