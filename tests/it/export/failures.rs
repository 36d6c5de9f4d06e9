//! Object stores that throttle, fail, stall or lose things. The engine is the same for all, so
//! these use the emulator that starts fastest.

use std::collections::HashSet;

use super::proxy::{Seen, Verdict, answer};
use super::servers::{Kind, Store};
use super::*;

const UPDATE: &str = "publish update stable gcs:store:";
const LATER: &str = "pool/main/l/later/later_1_amd64.deb";

/// Published, with the package `later` waiting for the next update.
fn published() -> (Store, Sandbox) {
    let store = Store::start(Kind::Gcs);
    let sandbox = store.sandbox(json!({}));
    sandbox.ok("publish repo main gcs:store:");
    add(&sandbox, &[Deb::new("later", "1")]);
    store.proxy.take();
    (store, sandbox)
}

fn at_upload_of(store: &Store, part: &'static str, verdict: fn() -> Verdict) {
    store.proxy.rule(move |seen| {
        if seen.is_upload() && seen.names(part) {
            verdict()
        } else {
            Verdict::Pass
        }
    });
}

#[track_caller]
fn assert_old_state(store: &Store, sandbox: &Sandbox) {
    let apt = client(sandbox, store.url());
    assert_eq!(apt.candidate("later"), None);
    assert_eq!(apt.download("app"), app().bytes());
}

#[test]
fn throttling_errors_cut_connections_and_silence_are_retried() {
    let (store, sandbox) = published();
    sandbox.configure(json!({"download_timeout": "3s"}));
    let mut refused = HashSet::new();
    store.proxy.rule(
        move |seen| match (refused.insert(seen.target.clone()), refused.len()) {
            (false, _) => Verdict::Pass,
            (_, 1) => Verdict::Break,
            (_, 2) => Verdict::Stall,
            (_, count) => answer([429, 498, 500, 503][count % 4], "slow down"),
        },
    );
    sandbox.ok(UPDATE);
    assert!(store.proxy.count(|seen| seen.names("InRelease")) >= 2);
    client(&sandbox, store.url()).install("later");
}

#[test]
fn a_store_that_stays_down_is_given_up() {
    let (store, sandbox) = published();
    at_upload_of(&store, "/later/", || answer(503, ""));
    let error = sandbox.fails(UPDATE).stderr;
    assert_contains(&error, "503 Service Unavailable (tried 7 times)");
    assert_contains(&error, LATER);
    assert_contains(&error, "clients still see the previous state");
    assert_eq!(store.proxy.count(Seen::is_upload), 7);
    assert_old_state(&store, &sandbox);
}

#[test]
fn after_a_refusal_at_any_step_clients_see_the_old_state_and_a_rerun_finishes() {
    let (store, sandbox) = published();
    for part in [
        "/later/",
        "/by-hash/",
        "Packages.gz",
        "Release.gpg",
        "InRelease",
    ] {
        at_upload_of(&store, part, || answer(403, "not today"));
        let error = sandbox.fails(UPDATE).stderr;
        assert_contains(&error, "not today");
        assert_contains(&error, "finishes the job");
        assert_old_state(&store, &sandbox);
    }
    store.proxy.pass_all();
    assert_contains(sandbox.ok("export gcs:store:"), ": 1 written");
    client(&sandbox, store.url()).install("later");
}

#[test]
fn after_a_kill_a_rerun_finishes_without_uploading_packages_again() {
    let (store, sandbox) = published();
    at_upload_of(&store, "InRelease", || Verdict::Stall);
    let mut publish = sandbox.spawn(UPDATE);
    wait_until("InRelease is sent", || {
        store
            .proxy
            .count(|seen| seen.is_upload() && seen.names("InRelease"))
            > 0
    });
    publish.kill();
    assert_old_state(&store, &sandbox);
    store.proxy.pass_all();
    store.proxy.take();
    sandbox.ok(UPDATE);
    assert_eq!(
        store
            .proxy
            .count(|seen| seen.is_upload() && seen.names("pool/")),
        0
    );
    client(&sandbox, store.url()).install("later");
}

#[test]
fn uploads_run_side_by_side_and_those_of_a_killed_run_are_removed_later() {
    let (store, sandbox) = published();
    add(&sandbox, &numbered(8));
    at_upload_of(&store, "pool/main/p/", || Verdict::Stall);
    let mut publish = sandbox.spawn(UPDATE);
    wait_until("eight uploads hang", || {
        store
            .proxy
            .count(|seen| seen.is_upload() && seen.names("/p/"))
            == 8
    });
    wait_until("one has passed them", || store.has(LATER));
    publish.kill();
    store.proxy.pass_all();
    sandbox.ok("publish drop stable gcs:store:");
    assert!(!store.has(LATER));
}

#[test]
fn a_failed_drop_is_finished_by_export() {
    let (store, sandbox) = published();
    store.proxy.rule(|seen| {
        if seen.is_removal() {
            answer(403, "no")
        } else {
            Verdict::Pass
        }
    });
    assert_contains(
        sandbox.fails("publish drop stable gcs:store:").stderr,
        "superseded files remain",
    );
    assert!(store.has(APP));
    store.proxy.pass_all();
    sandbox.ok("export gcs:store:");
    assert!(!store.has(APP) && !store.has(IN_RELEASE));
}

#[test]
fn a_bucket_that_was_emptied_is_filled_again() {
    let (store, sandbox) = published();
    for path in [IN_RELEASE, APP, PLUS] {
        store.delete(path);
    }
    sandbox.ok(UPDATE);
    client(&sandbox, store.url()).install("app");
}

#[test]
fn a_new_root_keeps_equal_packages_and_stops_at_different_ones() {
    let (store, _) = published();
    let second = store.sandbox(json!({}));
    store.put(PLUS, "another build");
    assert_contains(
        second.fails("publish repo main gcs:store:").stderr,
        format!("{PLUS} is there already"),
    );
    assert_eq!(store.proxy.count(Seen::is_upload), 0);
    second.ok("export -force-overwrite gcs:store:");
    assert_eq!(
        store
            .proxy
            .count(|seen| seen.is_upload() && seen.names(APP)),
        0
    );
    client(&second, store.url()).install("app");
}

#[test]
fn the_own_tree_goes_under_a_prefix() {
    let (store, sandbox) = published();
    sandbox.ok("publish repo main");
    sandbox.ok("export gcs:store:copies/today");
    client(&sandbox, store.url() + "/copies/today").install("later");
    assert_old_state(&store, &sandbox);
}
