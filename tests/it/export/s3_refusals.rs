//! What Amazon S3 refuses, and what the user is then told.

use jiff::SignedDuration;
use reqwest::Method;

use super::amazon::{error, owners_headers};
use super::proxy::{Seen, Verdict, answer};
use super::servers::{Kind, Store};
use super::*;

const PUBLISH: &str = "publish repo main s3:store:";
const EXPORT: &str = "export s3:store:";

#[test]
fn the_servers_refuse_a_wrong_secret_and_a_header_that_is_not_signed() {
    let store = Store::start(Kind::S3);
    let sandbox = store.sandbox(json!({"awsSecretAccessKey": "wrong-secret"}));
    let said = sandbox.fails(PUBLISH).stderr;
    assert_contains(&said, "403 Forbidden: SignatureDoesNotMatch");
    assert_lacks(&said, "wrong-secret");
    store.configure(
        &sandbox,
        json!({"awsSecretAccessKey": "wrong-secret", "awsSessionToken": "session"}),
    );
    assert_contains(sandbox.fails(EXPORT).stderr, "SignatureDoesNotMatch");
    store.configure(&sandbox, json!({"awsAccessKeyID": "nobody"}));
    assert_contains(sandbox.fails(EXPORT).stderr, "InvalidAccessKeyId");
    assert!(!store.has(APP));

    let url = format!("{}/{}/own", store.proxy.url(), store.bucket);
    let put = || {
        http_client()
            .put(&url)
            .headers(owners_headers(Method::PUT, &url))
            .body("a")
    };
    assert_eq!(Reply::to(put()).status, 200);
    for (name, value) in [
        ("content-md5", "DMF1ucDxtqgxw5niaXcmYQ=="),
        ("x-amz-acl", "private"),
    ] {
        assert_contains(Reply::to(put().header(name, value)).text(), "not signed");
    }
}

#[test]
fn a_wrong_region_is_named_with_the_right_one() {
    let store = Store::start(Kind::S3);
    let sandbox = store.sandbox(json!({}));
    store.amazon().region = "eu-west-1";
    let advice = "the bucket is in the region eu-west-1, not in us-east-1";
    assert_contains(sandbox.fails(PUBLISH).stderr, advice);
    assert_contains(sandbox.fails("export -verify s3:store:").stderr, advice);
    // What is said with the bucket in the host name. The answer to HEAD has none of it.
    let malformed =
        "<Error><Code>AuthorizationHeaderMalformed</Code><Region>eu-west-1</Region></Error>";
    store.proxy.rule(move |_| answer(400, malformed));
    assert_contains(sandbox.fails(EXPORT).stderr, advice);

    store.proxy.pass_all();
    store.configure(&sandbox, json!({"region": "eu-west-1"}));
    sandbox.ok(EXPORT);
    assert!(store.has(IN_RELEASE));
}

#[test]
fn a_missing_right_to_delete_is_named_with_the_key() {
    let store = Store::start(Kind::S3);
    let sandbox = store.sandbox(json!({}));
    sandbox.ok(PUBLISH);
    store.amazon().protected = Some("/");
    let said = sandbox.fails("publish drop stable s3:store:").stderr;
    assert_contains(&said, "AccessDenied: Access Denied (for dists/stable/");
    assert_contains(&said, "this needs s3:DeleteObject");
    store.amazon().protected = Some("/app/");
    assert_contains(sandbox.fails(EXPORT).stderr, format!("(for {APP})"));
    store.configure(&sandbox, json!({"disableMultiDel": true}));
    let said = sandbox.fails(EXPORT).stderr;
    assert_contains(&said, format!("{APP}: PermissionDenied"));
    assert_contains(&said, "this needs s3:DeleteObject");

    store.amazon().protected = None;
    sandbox.ok(EXPORT);
    assert!(!store.has(APP));
}

#[test]
fn removals_that_fail_for_a_while_are_repeated_and_a_store_without_batches_is_told_apart() {
    let store = Store::start(Kind::S3);
    let sandbox = store.sandbox(json!({}));
    sandbox.ok(PUBLISH);
    store
        .proxy
        .once(Seen::is_removal, error(501, "NotImplemented", "No"));
    assert_contains(
        sandbox.fails("publish drop stable s3:store:").stderr,
        "set disableMultiDel",
    );
    let busy = "<DeleteResult><Error><Key>k</Key><Code>InternalError</Code></Error></DeleteResult>";
    store.proxy.once(Seen::is_removal, answer(200, busy));
    sandbox.ok(EXPORT);
    assert!(!store.has(IN_RELEASE) && !store.has(APP));
}

#[test]
fn a_wrong_clock_is_named_and_a_request_that_was_held_up_is_repeated() {
    let store = Store::start(Kind::S3);
    let sandbox = store.sandbox(json!({}));
    store.amazon().clock_ahead = SignedDuration::from_mins(40);
    let said = sandbox.fails(PUBLISH).stderr;
    assert_contains(&said, "RequestTimeTooSkewed");
    assert_contains(
        &said,
        "this machine's clock is 40 minutes behind the server's",
    );

    store.amazon().clock_ahead = SignedDuration::ZERO;
    store.proxy.once(
        Seen::is_upload,
        error(403, "RequestTimeTooSkewed", "Too late"),
    );
    sandbox.ok(EXPORT);
    client(&sandbox, store.url()).install("app");
}

#[test]
fn a_bucket_without_acls_takes_uploads_unless_an_acl_is_asked_for() {
    let store = Store::start(Kind::S3);
    let sandbox = store.sandbox(json!({}));
    store.amazon().acls_are_off = true;
    assert_contains(
        sandbox.fails(PUBLISH).stderr,
        "does not allow ACLs; set acl to none",
    );
    store.configure(&sandbox, json!({"acl": ""}));
    sandbox.ok(EXPORT);
    assert!(store.has(IN_RELEASE));
}

#[test]
fn the_last_step_of_an_upload_in_parts_may_be_slow_fail_or_lose_its_answer() {
    let store = Store::start(Kind::S3);
    let keys = json!({"encryptionMethod": "AES256", "storageClass": "STANDARD_IA"});
    let (sandbox, large) = (store.sandbox(keys), large());
    add(&sandbox, std::slice::from_ref(&large));
    store.proxy.once(
        Seen::is_completion,
        error(200, "InvalidPart", "A part is missing"),
    );
    assert_contains(
        sandbox.fails(PUBLISH).stderr,
        "InvalidPart: A part is missing",
    );
    assert!(!store.has(LARGE));
    let aborts = store
        .proxy
        .count(|seen| seen.is_removal() && seen.names("uploadId="));
    assert_eq!(aborts, 1);

    let arrives_after = |verdict| {
        store.proxy.take();
        store.proxy.once(Seen::is_completion, verdict);
        sandbox.ok("export -verify s3:store:");
        assert!(store.get(LARGE).body == large.bytes());
        store.delete(LARGE);
        store.proxy.count(Seen::is_completion)
    };
    assert_eq!(arrives_after(error(200, "InternalError", "Try again")), 2);
    assert_eq!(arrives_after(Verdict::LoseAnswer), 2);
    sandbox.configure(json!({"download_timeout": "4s"}));
    assert_eq!(
        arrives_after(Verdict::Dawdle(std::time::Duration::from_secs(6))),
        1
    );
}
