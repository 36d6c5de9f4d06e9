//! The settings of S3 endpoints.

use super::proxy::{Seen, answer};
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
fn settings_reach_the_requests() {
    let store = Store::start(Kind::S3);
    let sandbox = store.sandbox(json!({}));
    let keys = json!({
        "acl": "bucket-owner-full-control", "storageClass": "STANDARD_IA", "encryptionMethod": "AES256",
        "region": "eu-west-3", "awsSessionToken": "token-of-the-config",
    });
    store.amazon().region = "eu-west-3";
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

    store.amazon().region = "us-east-1";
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

    let upload = upload_with(&store, &sandbox, json!({"acl": "none"}));
    assert_eq!(upload.header("x-amz-acl"), None);
}

#[test]
fn the_bucket_is_in_the_host_or_in_the_path() {
    let store = Store::start(Kind::S3);
    let sandbox = store.sandbox(json!({}));
    // These names are reached through `http_proxy`, so nobody has to resolve them.
    let bucket = &store.bucket;
    let keys = json!({"endpoint": "http://s3.localhost", "forceVirtualHostedStyle": true});
    let upload = upload_with(&store, &sandbox, keys);
    assert_eq!(
        upload.header("host"),
        Some(&*format!("{bucket}.s3.localhost"))
    );
    assert_eq!(upload.target, format!("/{APP}"));

    // A host that happens to start with the bucket's name is not shortened.
    let upload = upload_with(
        &store,
        &sandbox,
        json!({"endpoint": format!("http://{bucket}.localhost")}),
    );
    assert_eq!(upload.header("host"), Some(&*format!("{bucket}.localhost")));
    assert_eq!(upload.target, format!("/{bucket}/{APP}"));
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
    let times_out = answer(400, "<Error><Code>RequestTimeout</Code></Error>");
    store.proxy.once(Seen::is_upload, times_out);
    let outcome = sandbox.run("publish repo main s3:store:");
    assert_eq!(outcome.code, 0, "{outcome:?}");
    assert_contains(
        &outcome.stderr,
        format!("PUT {}/{}/{APP}", store.proxy.url(), store.bucket),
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
