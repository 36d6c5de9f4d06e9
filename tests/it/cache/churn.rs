//! Many clients, while upstream publishes and drops connections.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::Instant;

use super::*;

fn crowd(clients: usize, flags: &str) {
    let (large, _) = large_package("large");
    let vendor = Vendor::with(&[Deb::new("app", "1"), large], flags);
    let cache = Cache::of(&vendor, "");
    vendor.server.state().drops_one_in = Some(5);
    let is_over = AtomicBool::new(false);
    let publish = || {
        for version in (2..).take_while(|_| !is_over.load(SeqCst)) {
            // As archives do, it keeps superseded files for a while.
            let next = vendor.next(&version.to_string());
            vendor.server.state().tree.extend(next);
        }
    };
    let client = |number: usize| {
        let apt = match number % 2 {
            0 => cache.client(&vendor),
            _ => cache.proxy_client(&vendor),
        };
        let mut versions = BTreeSet::new();
        // Some go on until they have seen upstream move, however fast the machine is.
        let start = Instant::now();
        while versions.len() < if number.is_multiple_of(5) { 2 } else { 1 } {
            assert!(start.elapsed().as_secs() < 300, "stuck at {versions:?}");
            apt.update();
            apt.command("apt-get")
                .args(["download", "app", "large"])
                .ok();
            versions.extend(apt.candidate("app"));
        }
        versions
    };
    let outcomes = thread::scope(|scope| {
        scope.spawn(publish);
        let clients = Vec::from_iter((0..clients).map(|it| scope.spawn(move || client(it))));
        let outcomes = Vec::from_iter(clients.into_iter().map(|client| client.join()));
        is_over.store(true, SeqCst);
        outcomes
    });
    let versions = BTreeSet::from_iter(outcomes.into_iter().flat_map(Result::unwrap));

    let state = vendor.server.state();
    let fetched = versions.iter().map(|version| pool_path("app", version));
    for path in fetched.chain([pool_path("large", "1.0")]) {
        assert_eq!(state.sent[&path], state.tree[&path].len(), "{path}");
    }
    drop(state);
    cache.ok("db verify");
}

#[test]
fn none_of_fifty_clients_fails_and_each_file_is_downloaded_once() {
    crowd(50, "");
}

#[test]
fn nor_does_one_if_upstream_has_no_paths_by_hash() {
    crowd(12, "-acquire-by-hash=false");
}
