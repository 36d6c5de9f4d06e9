//! Settings that are refused, and those of Azure.

use super::proxy::{Proxy, answer};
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
    let jfrog = ("jfrog", "JFrog", json!({"url": url, "repository": "r"}));
    let cases = [
        (&jfrog, "url", json!("")),
        (&jfrog, "repository", json!("a/b")),
        (&jfrog, "user", json!("u")),
        (&jfrog, "password", json!(SECRET)),
        (&jfrog, "apiKey", json!(format!("{SECRET}\nx"))),
        (&jfrog, "prefix", json!("a/../../other")),
        (&s3, "prefix", json!("../other")),
        (&s3, "region", json!("eu west")),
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
        ("s3:two:", "published S3 storage two not configured"),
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
    assert_contains(
        &error,
        "AuthorizationFailure: Server failed to authenticate",
    );
    assert_lacks(&error, "WrongKey");
    store.configure(&sandbox, json!({"accountName": "", "accountKey": ""}));
    sandbox.set_env("AZURE_STORAGE_ACCOUNT", "tester");
    sandbox.set_env("AZURE_STORAGE_KEY", SECRET);
    sandbox.ok("export azure:store:");
    assert!(store.has(IN_RELEASE));
}
