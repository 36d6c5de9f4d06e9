//! The settings of S3 endpoints.

use super::proxy::{Seen, Verdict, answer};
use super::servers::{Kind, SECRET, Store};
use super::*;

/// Publishes with these settings, and gives the upload of `app`.
fn upload_with(store: &Store, sandbox: &Sandbox, keys: Value) -> Seen {
    store.configure(sandbox, keys);
    store.proxy.take();
    sandbox.ok("publish repo main s3:store:");
    let upload = store
        .proxy
        .take()
        .into_iter()
        .find(|seen| seen.is_upload() && seen.names(APP));
    sandbox.ok("publish drop stable s3:store:");
    upload.unwrap()
}

#[test]
fn settings_and_credentials_reach_the_requests() {
    let store = Store::start(Kind::S3);
    let sandbox = store.sandbox(json!({}));
    let keys = json!({
        "acl": "bucket-owner-full-control", "storageClass": "STANDARD_IA", "encryptionMethod": "AES256",
        "region": "eu-west-3", "awsSessionToken": "token-of-the-config",
    });
    let upload = upload_with(&store, &sandbox, keys);
    assert_eq!(
        upload.header("x-amz-acl"),
        Some("bucket-owner-full-control")
    );
    assert_eq!(upload.header("x-amz-storage-class"), Some("STANDARD_IA"));
    assert_eq!(
        upload.header("x-amz-server-side-encryption"),
        Some("AES256")
    );
    assert_eq!(
        upload.header("x-amz-security-token"),
        Some("token-of-the-config")
    );
    assert_contains(
        upload.header("authorization").unwrap(),
        "/eu-west-3/s3/aws4_request",
    );
    assert!(upload.header("content-md5").is_some());

    let upload = upload_with(
        &store,
        &sandbox,
        json!({"acl": "", "storageClass": "STANDARD"}),
    );
    assert_eq!(upload.header("x-amz-acl"), Some("private"));
    for absent in [
        "x-amz-storage-class",
        "x-amz-server-side-encryption",
        "x-amz-security-token",
    ] {
        assert_eq!(upload.header(absent), None);
    }

    let bare = json!({"acl": "none", "awsAccessKeyID": "", "awsSecretAccessKey": "", "region": ""});
    store.configure(&sandbox, bare.clone());
    assert_contains(
        sandbox.fails("publish repo main s3:store:").stderr,
        "no usable credentials were found",
    );
    sandbox.ok("publish drop -force-drop stable s3:store:");
    sandbox.write(
        "home/.aws/credentials",
        "[default]\naws_access_key_id=from-file\naws_secret_access_key=x\n",
    );
    let upload = upload_with(&store, &sandbox, bare.clone());
    assert_contains(
        upload.header("authorization").unwrap(),
        "Credential=from-file/",
    );
    assert_eq!(upload.header("x-amz-acl"), None);

    sandbox.set_env("AWS_ACCESS_KEY_ID", "from-variable");
    sandbox.set_env("AWS_SECRET_ACCESS_KEY", SECRET);
    sandbox.set_env("AWS_REGION", "eu-north-1");
    let upload = upload_with(&store, &sandbox, bare);
    assert_contains(
        upload.header("authorization").unwrap(),
        "Credential=from-variable/",
    );
    assert_contains(upload.header("authorization").unwrap(), "/eu-north-1/");
}

#[test]
fn the_bucket_is_in_the_host_or_in_the_path() {
    let store = Store::start(Kind::S3);
    let sandbox = store.sandbox(json!({}));
    // Through the proxy, no name has to be resolved.
    sandbox.set_env("http_proxy", store.proxy.url());
    let port = store.proxy.port;
    let keys =
        json!({"endpoint": format!("http://localhost:{port}"), "forceVirtualHostedStyle": true});
    let upload = upload_with(&store, &sandbox, keys);
    assert_eq!(
        upload.header("host"),
        Some(&*format!("bucket.localhost:{port}"))
    );
    assert_eq!(upload.target, format!("/{APP}"));

    // A host that happens to start with the bucket's name is not shortened.
    store.proxy.rule(|seen| {
        // moto would read the bucket from it.
        seen.headers.remove("host");
        Verdict::Pass
    });
    let upload = upload_with(
        &store,
        &sandbox,
        json!({"endpoint": format!("http://bucket.localhost:{port}")}),
    );
    assert_eq!(
        upload.header("host"),
        Some(&*format!("bucket.localhost:{port}"))
    );
    assert_eq!(upload.target, format!("/bucket/{APP}"));
}

#[test]
fn the_plus_workaround_and_single_removals() {
    let store = Store::start(Kind::S3);
    let sandbox = store.sandbox(json!({}));
    let spaced = PLUS.replace('+', " ");
    sandbox.ok("publish repo main s3:store:");
    assert!(store.has(PLUS) && !store.has(&spaced));
    store.configure(&sandbox, json!({"plusWorkaround": true}));
    sandbox.ok("export s3:store:");
    assert_eq!(store.get(&spaced).body, store.get(PLUS).body);
    assert_contains(
        sandbox.ok("export -verify s3:store:"),
        "0 written (0 B), 0 removed",
    );
    sandbox.ok("publish drop stable s3:store:");
    assert!(!store.has(PLUS) && !store.has(&spaced));
    assert_eq!(store.proxy.count(Seen::is_removal), 2);

    store.configure(&sandbox, json!({"disableMultiDel": true}));
    sandbox.ok("publish repo main s3:store:");
    store.proxy.take();
    sandbox.ok("publish drop stable s3:store:");
    assert!(!store.has(APP));
    assert_eq!(store.proxy.count(|seen| seen.method == "POST"), 0);
}

#[test]
fn errors_name_the_cause_and_neither_they_nor_the_log_hold_secrets() {
    let store = Store::start(Kind::S3);
    let sandbox = store.sandbox(json!({"debug": true, "awsSessionToken": "token-of-the-config"}));
    let mut times_out = true;
    store.proxy.rule(move |seen| {
        if seen.is_upload() && std::mem::take(&mut times_out) {
            return answer(400, "<Error><Code>RequestTimeout</Code></Error>");
        }
        Verdict::Pass
    });
    let outcome = sandbox.run("publish repo main s3:store:");
    assert_eq!(outcome.code, 0, "{outcome:?}");
    assert_contains(
        &outcome.stderr,
        format!("PUT {}/bucket/{APP}", store.proxy.url()),
    );

    sandbox.configure(json!({"logLevel": "debug"}));
    store
        .proxy
        .rule(|seen| answer(403, format!("you sent {:?} for {SECRET}", seen.headers)));
    let refused = sandbox.fails("export -verify s3:store:");
    assert_contains(&refused.stderr, "you sent");
    for text in [
        outcome.stdout,
        outcome.stderr,
        refused.stdout,
        refused.stderr,
    ] {
        for secret in [SECRET, "token-of-the-config", "Signature="] {
            assert_lacks(&text, secret);
        }
    }

    store.proxy.pass_all();
    store.configure(&sandbox, json!({"bucket": "missing"}));
    assert_contains(sandbox.fails("export s3:store:").stderr, "NoSuchBucket");
}
