//! Many processes at once.

use std::fs;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use debshelf::format::{Release, StanzaReader};
use serde_json::json;

use super::names_in;
use crate::support::*;

const WRITERS: usize = 4;
const ROUNDS: usize = 24;
/// Each version costs the store this much in its record, and again in Packages.
const ENTRY_BYTES: usize = 200_000;

/// Reads Release, its index and every package, as apt would. What it reads must be right; a file
/// may have gone meanwhile, since there is no grace period. Returns whether it got them all.
fn read_archive(mount: &std::path::Path) -> bool {
    let release = Release::parse(&fs::read(mount.join("dists/stable/InRelease")).unwrap()).unwrap();
    let sum = release.files["main/binary-amd64/Packages"]
        .sha256
        .unwrap()
        .to_string();
    let read_checked = |path: &str, sum: &str| match fs::read(mount.join(path)) {
        Ok(bytes) => Some(bytes).inspect(|bytes| assert_eq!(sha256_hex(bytes), sum, "{path}")),
        Err(error) => {
            assert!(!mount.join(path).exists(), "{path}: {error}");
            None
        }
    };
    let Some(index) = read_checked(
        &format!("dists/stable/main/binary-amd64/by-hash/SHA256/{sum}"),
        &sum,
    ) else {
        return false;
    };
    StanzaReader::new(&index[..])
        .map(Result::unwrap)
        .all(|stanza| {
            read_checked(
                &stanza.text("Filename").unwrap(),
                &stanza.text("SHA256").unwrap(),
            )
            .is_some()
        })
}

#[test]
fn writers_and_cleaners_under_a_busy_mount_lose_nothing_and_reuse_space() {
    let archive = Archive::published();
    archive.configure(json!({"history_keep": 2, "grace_period": "0"}));
    archive.ok("repo edit -keep=1 main");
    let mount = MountGuard::new(archive.path("mount"));
    let _mounted = archive.spawn("mount mount");
    mount.wait_until_mounted();

    let done = AtomicBool::new(false);
    let until_done = |work: &dyn Fn() -> bool| {
        let mut successes = 0;
        while !done.load(Ordering::Relaxed) {
            successes += usize::from(work());
        }
        successes
    };
    thread::scope(|scope| {
        let reader = scope.spawn(|| until_done(&|| read_archive(mount.path())));
        let cleaners =
            [(); 2].map(|()| scope.spawn(|| until_done(&|| !archive.ok("db cleanup").is_empty())));
        let writers: [_; WRITERS] = std::array::from_fn(|writer| {
            let archive = &archive;
            scope.spawn(move || {
                for round in 1..=ROUNDS {
                    let deb = Deb::new(&format!("w{writer}"), &round.to_string());
                    archive.add(&deb.field("X-Long", &"x".repeat(ENTRY_BYTES)));
                    archive.ok("publish update stable");
                }
            })
        });
        let outcomes = writers.map(|writer| writer.join());
        done.store(true, Ordering::Relaxed);
        assert!(outcomes.iter().all(Result::is_ok), "a writer failed");
        assert!(reader.join().unwrap() > 0);
        assert!(
            cleaners
                .into_iter()
                .all(|cleaner| cleaner.join().unwrap() > 1)
        );
    });

    archive.ok("db verify");
    assert!(read_archive(mount.path()));
    assert_eq!(names_in(&archive, "repo show main").len(), WRITERS + 1);
    let index = archive.text("dists/stable/main/binary-amd64/Packages");
    assert_eq!(
        index.matches(&format!("Version: {ROUNDS}\n")).count(),
        WRITERS
    );
    // Had nothing been reused, every publish would have left its whole index behind.
    let written = WRITERS * ROUNDS * (WRITERS + 1) * ENTRY_BYTES;
    let size = archive
        .root()
        .join("store/data.mdb")
        .metadata()
        .unwrap()
        .len() as usize;
    assert!(
        size < written / 3,
        "the store has {size} bytes, of {written} written"
    );
}

#[test]
fn old_index_data_goes_without_any_cleanup() {
    let archive = Archive::published();
    archive.configure(json!({"history_keep": 2, "grace_period": "0"}));
    archive.add(&Deb::new("wordy", "1").field("X-Long", &"x".repeat(ENTRY_BYTES)));
    let mut sizes = Vec::new();
    for stretch in 0..3 {
        let script = (0..35).map(|round| {
            let deb = Deb::new(&format!("s{stretch}r{round}"), "1").write(archive.path("in"));
            format!("repo add main {}\npublish update stable\n", deb.display())
        });
        archive.write("script", script.collect::<String>());
        archive.ok("task run -filename=script");
        sizes.push(
            archive
                .root()
                .join("store/data.mdb")
                .metadata()
                .unwrap()
                .len(),
        );
    }
    assert!(sizes[2] < sizes[0] * 2, "{sizes:?}");
}
