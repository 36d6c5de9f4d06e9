//! Logging in to Swift. The proxy plays Keystone, and hands out a token of the real Swift.

use axum::response::Response;

use super::proxy::{Verdict, answer};
use super::servers::{Kind, SECRET, Store};
use super::*;

fn play_keystone(store: &Store) {
    let (token, account) = (store.swift_token(), store.proxy.url() + "/v1/AUTH_test");
    let wrong = store.proxy.url() + "/wrong";
    let catalog = json!([
        {"type": "compute", "endpoints": [{"interface": "public", "url": wrong, "publicURL": wrong}]},
        {"type": "object-store", "endpoints": [
            {"region": "north", "interface": "public", "url": wrong, "publicURL": wrong},
            {"region": "south", "interface": "admin", "url": wrong, "publicURL": account},
            {"region": "south", "interface": "public", "url": account},
        ]},
    ]);
    store.proxy.rule(move |seen| match &*seen.target {
        "/v2.0/tokens" => answer(
            200,
            json!({"access": {"token": {"id": token}, "serviceCatalog": catalog}}).to_string(),
        ),
        "/v3/auth/tokens" => {
            let body = json!({"token": {"catalog": catalog}}).to_string();
            Verdict::Answer(
                Response::builder()
                    .status(201)
                    .header("x-subject-token", &token)
                    .body(body.into())
                    .unwrap(),
            )
        }
        _ => Verdict::Pass,
    });
}

#[test]
fn keystone_v2_and_v3_get_the_configured_identity() {
    let store = Store::start(Kind::Swift);
    let sandbox = store.sandbox(json!({}));
    sandbox.set_env("OS_REGION_NAME", "south");
    play_keystone(&store);
    let login_with = |version: &str, keys: Value| {
        let url = format!("{}/{version}/", store.proxy.url());
        store.configure(
            &sandbox,
            merged(json!({"authurl": url, "osname": "operator"}), keys),
        );
        store.proxy.take();
        sandbox.ok("publish repo main swift:store:");
        assert!(store.has(IN_RELEASE));
        sandbox.ok("publish drop stable swift:store:");
        serde_json::from_slice::<Value>(&store.proxy.take()[0].body).unwrap()["auth"].take()
    };
    let v3 = |domain: Value, project: Value| {
        let user = json!({"name": "operator", "password": SECRET, "domain": domain});
        json!({"identity": {"methods": ["password"], "password": {"user": user}}, "scope": {"project": project}})
    };
    let password = json!({"username": "operator", "password": SECRET});

    assert_eq!(
        login_with("v2.0", json!({"tenant": "t"})),
        json!({"passwordCredentials": password, "tenantName": "t"})
    );
    assert_eq!(
        login_with("v2.0", json!({"tenantid": "1"})),
        json!({"passwordCredentials": password, "tenantId": "1"})
    );
    assert_eq!(
        login_with(
            "v3",
            json!({"tenant": "t", "domain": "people", "tenantdomain": "projects"})
        ),
        v3(
            json!({"name": "people"}),
            json!({"name": "t", "domain": {"name": "projects"}})
        )
    );
    assert_eq!(
        login_with(
            "v3",
            json!({"tenant": "t", "domainid": "2", "tenantdomainid": "3"})
        ),
        v3(
            json!({"id": "2"}),
            json!({"name": "t", "domain": {"id": "3"}})
        )
    );
    for (name, value) in [
        ("OS_USERNAME", "operator"),
        ("OS_PASSWORD", SECRET),
        ("OS_PROJECT_ID", "4"),
    ] {
        sandbox.set_env(name, value);
    }
    assert_eq!(
        login_with("v3", json!({"osname": "", "password": ""})),
        v3(json!({"name": "Default"}), json!({"id": "4"}))
    );
    sandbox.set_env("OS_IDENTITY_API_VERSION", "3");
    assert_eq!(
        login_with("", json!({"authurl": store.proxy.url()})),
        v3(json!({"name": "Default"}), json!({"id": "4"}))
    );

    sandbox.set_env("OS_REGION_NAME", "west");
    assert_contains(
        sandbox.fails("publish repo main swift:store:").stderr,
        "no address of an object store in the region \"west\"",
    );
}

#[test]
fn v1_refuses_a_wrong_password_and_a_token_that_expires_is_renewed() {
    let store = Store::start(Kind::Swift);
    let sandbox = store.sandbox(json!({"password": "not-the-password"}));
    let error = sandbox.fails("publish repo main swift:store:").stderr;
    assert_contains(&error, "401 Unauthorized to the login of \"test:tester\"");
    assert_lacks(&error, "not-the-password");

    store.configure(
        &sandbox,
        json!({"authurl": "", "osname": "", "password": ""}),
    );
    sandbox.set_env("ST_AUTH", store.proxy.url() + "/auth/v1.0");
    sandbox.set_env("ST_USER", "test:tester");
    sandbox.set_env("ST_KEY", SECRET);
    let mut logins = 0;
    store.proxy.rule(move |seen| {
        logins += usize::from(seen.names("/auth/"));
        if logins == 1 && seen.names("/by-hash/") {
            answer(401, "expired")
        } else {
            Verdict::Pass
        }
    });
    sandbox.ok("export swift:store:");
    client(&sandbox, store.url()).install("app");

    store.configure(&sandbox, json!({"container": "missing"}));
    assert_contains(
        sandbox.fails("export swift:store:").stderr,
        "the container does not exist",
    );
}
