//! Settings that are refused, and those of Azure and GCS.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::proxy::{Proxy, Verdict, answer};
use super::servers::{Kind, SECRET, Store};
use super::*;

#[test]
fn what_cannot_work_is_refused_by_name_before_any_change() {
    let (sandbox, server) = (stocked(Sandbox::new()), Proxy::before(free_port()));
    server.rule(|_| answer(403, ""));
    let url = server.url();
    let s3 = ("s3", "S3", json!({"endpoint": url, "bucket": "b"}));
    let azure = (
        "azure",
        "Azure",
        json!({"endpoint": url, "container": "c", "accountName": "a", "accountKey": SECRET}),
    );
    let gcs = ("gcs", "Gcs", json!({"endpoint": url, "bucket": "b"}));
    let swift = (
        "swift",
        "Swift",
        json!({"authurl": format!("{url}/v3"), "container": "c", "osname": "u", "password": SECRET}),
    );
    let cases = [
        (&s3, "forceSigV2", json!(true)),
        (&s3, "forceVirtualHostedStyle", json!(true)),
        (&s3, "bucket", json!("")),
        (&s3, "bucket", json!("a/b")),
        (&s3, "acl", json!("a\nb")),
        (&s3, "awsSecretAccessKey", json!(SECRET)),
        (&s3, "awsSessionToken", json!(SECRET)),
        (
            &s3,
            "endpoint",
            json!(url.replace("//", &format!("//user:{SECRET}@"))),
        ),
        (&s3, "endpoint", json!(url.replace("http", "ftp"))),
        (&azure, "accountName", json!("")),
        (&azure, "accountKey", json!("")),
        (&azure, "accountKey", json!(format!("{SECRET}!"))),
        (&gcs, "acl", json!("everyone")),
        (&gcs, "encryptionKey", json!(SECRET)),
        (&gcs, "serviceAccountJSON", json!(SECRET)),
        (&gcs, "credentialsFile", json!("missing.json")),
        (&swift, "authurl", json!(url)),
        (&swift, "password", json!("")),
        (&swift, "container", json!("")),
        (
            &("filesystem", "FileSystem", json!({})),
            "rootDir",
            json!(""),
        ),
    ];
    for ((kind, section, base), name, value) in cases {
        let endpoint = merged(base.clone(), json!({name: value}));
        sandbox.configure(json!({format!("{section}PublishEndpoints"): {"one": endpoint}}));
        let error = sandbox
            .fails(format!("publish repo main {kind}:one:"))
            .stderr;
        assert_contains(&error, format!("{kind}:one: "));
        assert_contains(&error, name);
        assert_lacks(&error, SECRET);
    }
    for (target, cause) in [
        ("s3:two:", "no endpoint \"two\" in S3PublishEndpoints"),
        ("s3:two:", "it has: one"),
        ("jfrog:one:", "JFrogPublishEndpoints is not supported"),
        ("tape:one:", "\"tape:one\" is not an endpoint"),
    ] {
        assert_contains(
            sandbox.fails(format!("publish repo main {target}")).stderr,
            cause,
        );
    }
    assert_eq!(sandbox.ok("publish list -raw"), "");
    assert_eq!(server.take().len(), 0);
}

#[test]
fn azure_checks_the_key_which_may_come_from_the_environment() {
    let store = Store::start(Kind::Azure);
    let sandbox = store.sandbox(json!({"accountKey": "WrongKey"}));
    let error = sandbox.fails("publish repo main azure:store:").stderr;
    assert_contains(&error, "PermissionDenied");
    assert_lacks(&error, "WrongKey");
    store.configure(&sandbox, json!({"accountName": "", "accountKey": ""}));
    sandbox.set_env("AZURE_STORAGE_ACCOUNT", "tester");
    sandbox.set_env("AZURE_STORAGE_KEY", SECRET);
    sandbox.ok("export azure:store:");
    assert!(store.has(IN_RELEASE));
}

#[test]
fn gcs_settings_and_credentials_reach_the_requests() {
    let store = Store::start(Kind::Gcs);
    let sandbox = store.sandbox(json!({}));
    // The one kind of credentials that names its own token service.
    let credentials = json!({
        "type": "external_account", "audience": "tests", "token_url": store.proxy.url() + "/token",
        "subject_token_type": "urn:ietf:params:oauth:token-type:jwt",
        "credential_source": {"file": sandbox.write("subject", SECRET), "format": {"type": "text"}},
    });
    store.proxy.rule(|seen| match &*seen.target {
        "/token" => answer(
            200,
            json!({"access_token": "granted", "token_type": "Bearer", "expires_in": 3600})
                .to_string(),
        ),
        _ => Verdict::Pass,
    });
    let key = "k".repeat(32);
    let common = json!({"acl": "public-read", "storageClass": "NEARLINE", "project": "payer", "disableMultiDel": true});
    for keys in [
        json!({"serviceAccountJSON": credentials.to_string(), "encryptionKey": key}),
        json!({"credentialsFile": sandbox.write("google.json", format!("\u{feff}{credentials}")),
               "encryptionKey": BASE64_STANDARD.encode(&key)}),
    ] {
        store.configure(&sandbox, merged(common.clone(), keys));
        sandbox.ok("publish repo main gcs:store:");
        sandbox.ok("publish drop stable gcs:store:");
        let requests = store.proxy.take();
        let upload = requests.iter().find(|seen| seen.is_upload()).unwrap();
        assert_eq!(upload.header("authorization"), Some("Bearer granted"));
        assert_eq!(upload.header("x-goog-user-project"), Some("payer"));
        assert_eq!(
            upload.header("x-goog-encryption-key"),
            Some(&*BASE64_STANDARD.encode(&key))
        );
        assert_contains(&upload.target, "predefinedAcl=publicRead");
        assert_contains(
            String::from_utf8_lossy(&upload.body),
            "\"storageClass\":\"NEARLINE\"",
        );
        let login = requests
            .iter()
            .find(|seen| seen.target == "/token")
            .unwrap();
        assert_eq!(login.header("x-goog-encryption-key"), None);
    }
}
