//! The settings of JFrog endpoints, and what Artifactory may refuse.

use super::proxy::{Seen, answer};
use super::servers::{Kind, SECRET, Store};
use super::*;

#[test]
fn a_password_a_key_or_a_token_logs_in_from_the_config_or_the_environment() {
    let store = Store::start(Kind::JFrog);
    let sandbox = store.sandbox(json!({}));
    let publish_with = |keys: Value| {
        store.configure(&sandbox, merged(json!({"user": "", "password": ""}), keys));
        store.proxy.take();
        sandbox.ok("publish repo main jfrog:store:");
        assert!(store.has(IN_RELEASE));
        sandbox.ok("publish drop stable jfrog:store:");
        assert!(!store.has(IN_RELEASE));
        let first = store.proxy.take().remove(0);
        let scheme = first
            .header("authorization")
            .and_then(|it| it.split(' ').next());
        scheme.unwrap_or("key").to_owned()
    };
    assert_eq!(
        publish_with(json!({"user": "tester", "password": SECRET, "apiKey": "other"})),
        "Basic"
    );
    assert_eq!(
        publish_with(json!({"apiKey": SECRET, "accessToken": "other"})),
        "key"
    );
    sandbox.set_env("JFROG_APIKEY", "other");
    assert_eq!(
        publish_with(json!({"user": "tester", "accessToken": format!("{SECRET}\n")})),
        "Bearer"
    );
    sandbox.set_env("JFROG_USERNAME", "tester");
    sandbox.set_env("JFROG_PASSWORD", SECRET);
    assert_eq!(publish_with(json!({})), "Basic");
}

#[test]
fn mistakes_are_named_and_no_secret_is_shown() {
    let store = Store::start(Kind::JFrog);
    let sandbox = store.sandbox(json!({}));
    sandbox.ok("publish repo main jfrog:store:");
    add(&sandbox, &[Deb::new("later", "1")]);
    let error_with = |keys: Value| {
        store.configure(&sandbox, merged(json!({"debug": true}), keys));
        let error = sandbox.fails("publish update stable jfrog:store:").stderr;
        assert_lacks(&error, SECRET);
        error
    };
    store.proxy.take();
    assert_contains(
        error_with(json!({"password": "wrong"})),
        "401 Unauthorized: Bad credentials",
    );
    assert_eq!(
        store.proxy.take().len(),
        1,
        "more tries could lock the user out"
    );
    assert_contains(
        error_with(json!({"repository": "typo"})),
        "\"typo\" must be a local repository",
    );
    assert_contains(
        error_with(json!({"url": store.proxy.url()})),
        "ends in /artifactory",
    );
    store.artifactory().may_delete = false;
    assert_contains(
        error_with(json!({})),
        "Not enough permissions to delete/overwrite",
    );
    store.artifactory().may_delete = true;
    store
        .proxy
        .rule(|seen| answer(403, format!("you sent {:?}", seen.headers)));
    assert_contains(error_with(json!({})), "Basic ***");
    assert_contains(
        error_with(json!({"password": "", "apiKey": SECRET})),
        "you sent",
    );

    store.proxy.pass_all();
    sandbox.ok("export jfrog:store:");
    client(&sandbox, store.url()).install("later");
}

#[test]
fn a_search_that_is_cut_short_or_forbidden_gives_way_to_a_walk() {
    let store = Store::start(Kind::JFrog);
    let sandbox = store.sandbox(json!({"prefix": "a;b c", "plusWorkaround": true}));
    sandbox.ok("publish repo main jfrog:store:");
    let key = format!("a;b c/{PLUS}");
    let mends_one = || {
        store.put(&key, "damaged");
        assert_contains(sandbox.ok("export -verify jfrog:store:"), ": 1 written");
        assert_eq!(
            store.get(&key).body,
            Deb::new("tool++", "1.0+git~1").bytes()
        );
    };
    store.artifactory().search_limit = 1;
    mends_one();
    store.proxy.rule(|seen| match seen.is_listing() {
        true => answer(403, "Forbidden"),
        false => super::proxy::Verdict::Pass,
    });
    mends_one();
    assert_eq!(
        store
            .proxy
            .count(|seen: &Seen| seen.target.contains(['+', ';'])),
        0
    );
}
