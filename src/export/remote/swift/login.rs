//! Swift's three ways to log in.

use bytes::Bytes;
use hyper::http::{HeaderValue, Request, Response};
use reqsign_core::SigningCredential;
use serde_json::{Value, json};

use crate::cloud::{Client, CloudError, CloudResult};
use crate::config::{Config, Secret, SwiftEndpoint};
use crate::error::Result;
use crate::export::ExportError;
use crate::export::remote::settings::{address, or_variable, without_slash};

enum Version {
    V1,
    KeystoneV2 {
        tenant: Option<(&'static str, String)>,
    },
    KeystoneV3 {
        domain: Value,
        scope: Option<Value>,
    },
}

pub struct Login {
    /// Names the account among all that there are.
    pub account: String,
    url: String,
    user: String,
    pub password: Secret,
    region: Option<String>,
    version: Version,
}

#[derive(Debug, Clone)]
pub struct Session {
    pub storage_url: String,
    pub token: HeaderValue,
}

/// A token is used until the store refuses it.
impl SigningCredential for Session {
    fn is_valid(&self) -> bool {
        true
    }
}

impl Login {
    pub fn new(config: &Config, endpoint: &SwiftEndpoint) -> Result<Self> {
        let required = |name, value, variables: [&str; 2]| {
            let unset = || {
                ExportError::setting(
                    name,
                    format!("is not set, nor is {}", variables.join(" or ")),
                )
            };
            or_variable(config, value, &variables).ok_or_else(unset)
        };
        let mut url = address(
            "authurl",
            required("authurl", &endpoint.auth_url, ["OS_AUTH_URL", "ST_AUTH"])?,
        )?;
        let user = required("osname", &endpoint.username, ["OS_USERNAME", "ST_USER"])?;
        let password = Secret::new(required(
            "password",
            endpoint.password.expose(),
            ["OS_PASSWORD", "ST_KEY"],
        )?);
        let tenant = id_or_name(
            or_variable(
                config,
                &endpoint.tenant_id,
                &["OS_TENANT_ID", "OS_PROJECT_ID"],
            ),
            or_variable(
                config,
                &endpoint.tenant,
                &["OS_TENANT_NAME", "OS_PROJECT_NAME"],
            ),
        );
        // OpenStack's own files for logging in give the version apart from the address.
        let names_version = ["v1", "v2", "v3"].iter().any(|it| url.path().contains(it));
        if !names_version && config.environment.var("OS_IDENTITY_API_VERSION") == Some("3") {
            url.set_path(&format!("{}/v3", url.path().trim_end_matches('/')));
        }
        let version = match url.path() {
            path if path.contains("v3") => keystone_v3(config, endpoint, tenant),
            path if path.contains("v2") => Version::KeystoneV2 {
                tenant: tenant.map(|(key, value)| {
                    (
                        if key == "id" {
                            "tenantId"
                        } else {
                            "tenantName"
                        },
                        value.to_owned(),
                    )
                }),
            },
            path if path.contains("v1") => Version::V1,
            _ => {
                return Err(ExportError::setting(
                    "authurl",
                    "must name its version: /v1.0, /v2.0 or /v3",
                ));
            }
        };

        // Under Keystone the tenant has the account, and under v1 the user.
        let account = tenant.map_or(user, |(_, tenant)| tenant);
        Ok(Self {
            account: format!("{}/{account}", url.origin().ascii_serialization()),
            url: without_slash(&url),
            user: user.to_owned(),
            password,
            region: config.environment.var("OS_REGION_NAME").map(str::to_owned),
            version,
        })
    }

    /// The error never quotes the server, which might repeat the password.
    pub async fn perform(&self, client: &Client) -> CloudResult<Session> {
        let unfit = |_| CloudError::new("the user or the password cannot be sent in a header");
        let response = client.log_in(self.request().map_err(unfit)?).await?;
        let (url, status, user) = (&self.url, response.status(), &self.user);
        if !status.is_success() {
            return Err(CloudError::new(format!(
                "{url} answers {status} to the login of {user:?}"
            )));
        }
        self.session(&response).ok_or_else(|| {
            let region = self
                .region
                .as_ref()
                .map(|it| format!(" in the region {it:?}"));
            CloudError::new(format!(
                "{url} gives no token, or no address of an object store{}",
                region.unwrap_or_default()
            ))
        })
    }

    fn request(&self) -> hyper::http::Result<Request<Bytes>> {
        let password = self.password.expose();
        let (path, auth) = match &self.version {
            Version::V1 => {
                let request = Request::get(&self.url).header("x-auth-user", &self.user);
                return request.header("x-auth-key", password).body(Bytes::new());
            }
            Version::KeystoneV2 { tenant } => {
                let mut auth =
                    json!({"passwordCredentials": {"username": self.user, "password": password}});
                if let Some((key, value)) = tenant {
                    auth[key] = json!(value);
                }
                ("tokens", auth)
            }
            Version::KeystoneV3 { domain, scope } => {
                let user = json!({"name": self.user, "password": password, "domain": domain});
                let mut auth =
                    json!({"identity": {"methods": ["password"], "password": {"user": user}}});
                if let Some(scope) = scope {
                    auth["scope"] = scope.clone();
                }
                ("auth/tokens", auth)
            }
        };
        Request::post(format!("{}/{path}", self.url))
            .header("content-type", "application/json")
            .body(json!({"auth": auth}).to_string().into())
    }

    fn session(&self, response: &Response<Bytes>) -> Option<Session> {
        let header = |name| response.headers().get(name)?.to_str().ok();
        let body: Value = serde_json::from_slice(response.body()).unwrap_or_default();
        let (token, storage_url) = match self.version {
            Version::V1 => (
                header("x-auth-token").or(header("x-storage-token"))?,
                header("x-storage-url")?,
            ),
            Version::KeystoneV2 { .. } => {
                let endpoint = self
                    .object_stores(&body["access"]["serviceCatalog"])
                    .next()?;
                (
                    body["access"]["token"]["id"].as_str()?,
                    endpoint["publicURL"].as_str()?,
                )
            }
            Version::KeystoneV3 { .. } => {
                let mut endpoints = self.object_stores(&body["token"]["catalog"]);
                let endpoint = endpoints.find(|endpoint| endpoint["interface"] == "public")?;
                (header("x-subject-token")?, endpoint["url"].as_str()?)
            }
        };
        let mut token = HeaderValue::from_str(token).ok()?;
        token.set_sensitive(true);
        let storage_url = storage_url.trim_end_matches('/').to_owned();
        Some(Session { storage_url, token })
    }

    fn object_stores<'v>(&self, catalog: &'v Value) -> impl Iterator<Item = &'v Value> {
        let items = |list: &'v Value| list.as_array().into_iter().flatten();
        items(catalog)
            .filter(|service| service["type"] == "object-store")
            .flat_map(move |service| items(&service["endpoints"]))
            .filter(|endpoint| {
                self.region.as_ref().is_none_or(|region| {
                    endpoint["region"] == **region || endpoint["region_id"] == **region
                })
            })
    }
}

fn id_or_name<'v>(id: Option<&'v str>, name: Option<&'v str>) -> Option<(&'static str, &'v str)> {
    id.map(|id| ("id", id)).or(name.map(|name| ("name", name)))
}

fn keystone_v3(config: &Config, endpoint: &SwiftEndpoint, tenant: Option<(&str, &str)>) -> Version {
    let user_domain = id_or_name(
        or_variable(config, &endpoint.domain_id, &["OS_USER_DOMAIN_ID"]),
        or_variable(config, &endpoint.domain, &["OS_USER_DOMAIN_NAME"]),
    )
    .unwrap_or(("name", "Default"));
    let tenant_domain = id_or_name(
        or_variable(
            config,
            &endpoint.tenant_domain_id,
            &["OS_PROJECT_DOMAIN_ID"],
        ),
        or_variable(
            config,
            &endpoint.tenant_domain,
            &["OS_PROJECT_DOMAIN", "OS_PROJECT_DOMAIN_NAME"],
        ),
    )
    .unwrap_or(user_domain);
    let object = |(key, value): (&str, &str)| json!({ key: value });
    let scope = tenant.map(|tenant| match tenant {
        ("name", name) => json!({"project": {"name": name, "domain": object(tenant_domain)}}),
        by_id => json!({"project": object(by_id)}),
    });
    Version::KeystoneV3 {
        domain: object(user_domain),
        scope,
    }
}
