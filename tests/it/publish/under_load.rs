//! Publishing while others read and write.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread;

use serde_json::json;

use crate::support::*;

#[test]
fn fresh_clients_never_fail_while_the_only_version_is_replaced() {
    const CLIENTS: usize = 100;
    let archive = Archive::published();
    // History would keep the files too; this is the grace period's test.
    archive.configure(json!({"history_keep": 1}));
    let server = archive.serve();
    let mount = archive.path("mount");
    let _guard = MountGuard::new(&mount);
    let mut mounted = archive.spawn("mount -allow-other mount");
    mounted.wait_for_line("Mounted");
    let nginx = Nginx::serve(&mount);

    let (done, publishes) = (AtomicBool::new(false), AtomicUsize::new(0));
    thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Ordering::Relaxed) {
                archive.replace_app(&(publishes.load(Ordering::Relaxed) + 2).to_string());
                archive.ok("publish update stable");
                archive.ok("db cleanup");
                publishes.fetch_add(1, Ordering::Relaxed);
            }
        });
        let clients = [server.url.clone(), nginx.url()].map(|url| {
            let archive = &archive;
            scope.spawn(move || {
                for _ in 0..CLIENTS / 2 {
                    let apt = archive.client(&url);
                    apt.update();
                    let version = apt.candidate("app").unwrap();
                    assert_eq!(apt.download("app"), Deb::new("app", &version).bytes());
                }
            })
        });
        let outcomes = clients.map(|client| client.join());
        done.store(true, Ordering::Relaxed);
        assert!(outcomes.iter().all(Result::is_ok), "a client failed");
    });
    assert!(
        publishes.into_inner() >= 5,
        "the clients met too few publishes"
    );
}

#[test]
fn publishes_at_once_go_one_after_the_other() {
    let archive = Archive::published();
    thread::scope(|scope| {
        for number in 0..8 {
            let archive = &archive;
            scope.spawn(move || {
                archive.add(&Deb::new(&format!("p{number}"), "1"));
                archive.ok("publish update stable");
            });
        }
    });
    assert_eq!(archive.lines("publish history stable").len(), 9);
    assert_eq!(
        archive
            .text("dists/stable/main/binary-amd64/Packages")
            .matches("Package: ")
            .count(),
        9
    );
    archive.ok("db verify");
}
