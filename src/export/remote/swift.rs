//! OpenStack Swift, and its three ways to log in. opendal wants a ready token.

use hyper::http::{HeaderValue, Response};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use super::client::Client;
use super::settings::{Service, Settings, address, or_variable, without_slash};
use crate::config::{Config, Secret, SwiftEndpoint};
use crate::error::Result;
use crate::export::ExportError;

#[derive(Clone)]
enum Protocol {
    V1,
    KeystoneV2 {
        tenant: Option<(&'static str, String)>,
    },
    KeystoneV3 {
        domain: Value,
        scope: Option<Value>,
    },
}

#[derive(Clone)]
pub struct Login {
    url: String,
    user: String,
    password: Secret,
    region: Option<String>,
    protocol: Protocol,
}

pub struct Session {
    pub storage_url: String,
    pub token: HeaderValue,
}

pub fn settings(config: &Config, endpoint: &SwiftEndpoint) -> Result<Settings> {
    let required = |name, value, variables: [&str; 2]| {
        let unset = || {
            ExportError::setting(
                name,
                format!("is not set, nor is {}", variables.join(" or ")),
            )
        };
        or_variable(config, value, &variables).ok_or_else(unset)
    };
    if endpoint.container.is_empty() || endpoint.container.contains('/') {
        return Err(ExportError::setting(
            "container",
            "must be set, and cannot hold a slash",
        ));
    }
    let url = address(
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
    let protocol = match url.path() {
        path if path.contains("v3") => keystone_v3(config, endpoint, tenant),
        path if path.contains("v2") => Protocol::KeystoneV2 {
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
        path if path.contains("v1") => Protocol::V1,
        _ => {
            return Err(ExportError::setting(
                "authurl",
                "must name its version: /v1.0, /v2.0 or /v3",
            ));
        }
    };

    let container = utf8_percent_encode(&endpoint.container, NON_ALPHANUMERIC).to_string();
    // Under Keystone the tenant has the account, and under v1 the user.
    let account = tenant.map_or(user, |(_, tenant)| tenant);
    let place = format!(
        "{}/{account}/{container}",
        url.origin().ascii_serialization()
    );
    let login = Login {
        url: without_slash(&url),
        user: user.to_owned(),
        password: password.clone(),
        region: config.environment.var("OS_REGION_NAME").map(str::to_owned),
        protocol,
    };
    let mut settings = Settings::new(
        config,
        Service::Swift {
            login: Box::new(login),
            container,
        },
        place,
        &endpoint.prefix,
    );
    settings.secrets.push(password);
    Ok(settings)
}

fn id_or_name<'v>(id: Option<&'v str>, name: Option<&'v str>) -> Option<(&'static str, &'v str)> {
    id.map(|id| ("id", id)).or(name.map(|name| ("name", name)))
}

fn keystone_v3(
    config: &Config,
    endpoint: &SwiftEndpoint,
    tenant: Option<(&str, &str)>,
) -> Protocol {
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
    Protocol::KeystoneV3 {
        domain: object(user_domain),
        scope,
    }
}

impl Login {
    /// The error never quotes the server, which might repeat the password.
    pub async fn perform(&self, client: &Client) -> Result<Session, String> {
        let request = match &self.protocol {
            Protocol::V1 => {
                let request = client.http.get(&self.url).header("x-auth-user", &self.user);
                request.header("x-auth-key", self.password.expose())
            }
            Protocol::KeystoneV2 { tenant } => {
                let mut auth = json!({"passwordCredentials": {"username": self.user, "password": self.password.expose()}});
                if let Some((key, value)) = tenant {
                    auth[key] = json!(value);
                }
                client
                    .http
                    .post(format!("{}/tokens", self.url))
                    .json(&json!({"auth": auth}))
            }
            Protocol::KeystoneV3 { domain, scope } => {
                let user = json!({"name": self.user, "password": self.password.expose(), "domain": domain});
                let mut auth =
                    json!({"identity": {"methods": ["password"], "password": {"user": user}}});
                if let Some(scope) = scope {
                    auth["scope"] = scope.clone();
                }
                client
                    .http
                    .post(format!("{}/auth/tokens", self.url))
                    .json(&json!({"auth": auth}))
            }
        };
        let request = request
            .build()
            .map_err(|_| "the user or the password cannot be sent in a header")?;
        let response = client.send_with_retries(request).await?;
        if !response.status().is_success() {
            return Err(format!(
                "{} answers {} to the login of {:?}",
                self.url,
                response.status(),
                self.user
            ));
        }
        let session = self.session(&response);
        session.ok_or_else(|| {
            format!(
                "{} gives no token, or no address of an object store",
                self.url
            )
        })
    }

    fn session(&self, response: &Response<bytes::Bytes>) -> Option<Session> {
        let header = |name| response.headers().get(name)?.to_str().ok();
        let body: Value = serde_json::from_slice(response.body()).unwrap_or_default();
        let (token, storage_url) = match self.protocol {
            Protocol::V1 => (header("x-auth-token")?, header("x-storage-url")?),
            Protocol::KeystoneV2 { .. } => {
                let endpoint = self
                    .object_stores(&body["access"]["serviceCatalog"])
                    .next()?;
                (
                    body["access"]["token"]["id"].as_str()?,
                    endpoint["publicURL"].as_str()?,
                )
            }
            Protocol::KeystoneV3 { .. } => {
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
                self.region
                    .as_ref()
                    .is_none_or(|region| endpoint["region"] == **region)
            })
    }
}
