//! SIGKILL at seeded random moments: what was acknowledged stays, and nothing shows half done.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::FileExt;
use std::thread::sleep;
use std::time::{Duration, Instant};

use rand::Rng;
use serde_json::json;

use super::{installable, names_in, pool_files};
use crate::support::*;
use crate::uploads::upload::Upload;

const KILLS: usize = 8;
const BATCH: usize = 12;

/// Calls `round` with its number and a function that runs a command and says whether it finished.
/// The first round is timed; later ones are killed at a random part of that time.
fn with_kills(
    sandbox: &Sandbox,
    seed: u64,
    mut round: impl FnMut(usize, &mut dyn FnMut(&str) -> bool),
) {
    let mut rng = seeded_rng(seed);
    let mut whole = Duration::ZERO;
    round(0, &mut |command| {
        let started = Instant::now();
        sandbox.ok(command);
        whole = started.elapsed();
        true
    });
    let mut killed = 0;
    for number in 1..=KILLS * 5 {
        round(number, &mut |command| {
            let mut process = sandbox.spawn(command);
            sleep(whole.mul_f64(rng.gen_range(0.2..1.0)));
            process.signal(Signal::KILL);
            let status = process.wait();
            assert!(
                status.success() || status.code().is_none(),
                "{}",
                process.log()
            );
            // Follows the command's real length, which changes with the machine's load.
            whole = whole.mul_f64(if status.success() { 0.75 } else { 1.1 });
            killed += usize::from(!status.success());
            status.success()
        });
        sandbox.ok("db verify");
        if killed == KILLS {
            return;
        }
    }
    panic!("only {killed} commands were killed before they finished");
}

fn batch(round: usize) -> Vec<Deb> {
    let deb = |number| {
        Deb::new(&format!("r{round}n{number}"), "1").file("data", vec![number as u8; 50_000])
    };
    (0..BATCH).map(deb).collect()
}

fn batch_names(round: usize) -> BTreeSet<String> {
    (0..BATCH)
        .map(|number| format!("r{round}n{number}"))
        .collect()
}

fn write_batch(sandbox: &Sandbox, round: usize) -> String {
    let directory = format!("batch{round}");
    batch(round)
        .iter()
        .for_each(|deb| drop(deb.write(sandbox.path(&directory))));
    directory
}

/// Makes the repo hold this round's packages alone.
fn replace_all(archive: &Archive, round: usize) {
    archive.ok("repo remove main Name");
    archive.ok(format!("repo add main {}", write_batch(archive, round)));
}

#[test]
fn add() {
    let archive = Archive::new();
    with_kills(&archive, 1, |round, run| {
        let before = names_in(&archive, "repo show main");
        let directory = write_batch(&archive, round);
        let finished = run(&format!("repo add -remove-files main {directory}"));
        let after = names_in(&archive, "repo show main");
        assert!(after.is_superset(&before));
        for name in batch_names(round) {
            let is_left = archive
                .path(format!("{directory}/{name}_1_amd64.deb"))
                .exists();
            assert!(
                after.contains(&name) || (is_left && !finished),
                "{name} is lost"
            );
        }
    });
}

#[test]
fn include() {
    let archive = Archive::new();
    with_kills(&archive, 2, |round, run| {
        let names = batch_names(round);
        let source = format!("r{round}n0");
        let binaries = batch(round)
            .into_iter()
            .skip(1)
            .map(|deb| deb.field("Source", &source));
        let upload = binaries.fold(Upload::new(&source, "1"), |upload, deb| upload.with(&deb));
        let declared = format!(
            "Binary: {}",
            Vec::from_iter(names.iter().map(String::as_str)).join(" ")
        );
        let changes = upload
            .edit(&format!("Binary: {source}"), &declared)
            .write(archive.path(&source), None);

        let command = format!(
            "repo include -accept-unsigned -repo=main {}",
            changes.display()
        );
        let finished = run(&command);
        let held = names_in(&archive, "repo show main");
        if held.is_disjoint(&names) && !finished {
            archive.ok(command);
        } else {
            assert!(held.is_superset(&names), "half an upload is in the repo");
        }
    });
    assert!(names_in(&archive, "repo show main").len() > KILLS * BATCH);
}

#[test]
fn mirror_update() {
    let upstream = Archive::published();
    let server = upstream.serve();
    let mirror = Sandbox::new();
    mirror.ok(format!(
        "mirror create -ignore-signatures up {} stable",
        server.url
    ));
    let update = "mirror update -ignore-signatures up";
    with_kills(&mirror, 3, |round, run| {
        replace_all(&upstream, round);
        upstream.ok("publish update stable");
        let before = names_in(&mirror, "mirror show up");
        let finished = run(update);
        let after = names_in(&mirror, "mirror show up");
        assert!(after == batch_names(round) || (after == before && !finished));
        mirror.ok("db verify");
        mirror.ok(update);
        assert_eq!(names_in(&mirror, "mirror show up"), batch_names(round));
    });
}

#[test]
fn publish() {
    let archive = Archive::published();
    let server = archive.serve();
    let mut shown = installable(&archive.client(&server.url));
    with_kills(&archive, 4, |round, run| {
        replace_all(&archive, round);
        let finished = run("publish update stable");
        let before = std::mem::replace(&mut shown, installable(&archive.client(&server.url)));
        // The last round's may have been committed as it was killed, and show only now.
        let is_old = || shown == before || shown == batch_names(round - 1);
        assert!(
            shown == batch_names(round) || (!finished && is_old()),
            "round {round} shows {shown:?}"
        );
    });
}

/// Leaves LMDB's lock file as it is when a writer dies between syncing its commit and telling
/// readers. A random kill seldom hits that moment.
fn die_before_telling_readers(sandbox: &Sandbox) {
    const TRANSACTION_AT: u64 = 8;
    const WRITER_MUTEX_AT: u64 = if cfg!(target_arch = "aarch64") {
        128
    } else {
        64
    };
    const FUTEX_OWNER_DIED: u32 = 1 << 30;
    let path = sandbox.root().join("store/lock.mdb");
    let file = fs::File::options()
        .read(true)
        .write(true)
        .open(path)
        .unwrap();
    let mut last = [0; 8];
    file.read_exact_at(&mut last, TRANSACTION_AT).unwrap();
    let before = u64::from_ne_bytes(last) - 1;
    file.write_all_at(&before.to_ne_bytes(), TRANSACTION_AT)
        .unwrap();
    file.write_all_at(&FUTEX_OWNER_DIED.to_ne_bytes(), WRITER_MUTEX_AT)
        .unwrap();
}

#[test]
fn a_publish_killed_as_it_commits_is_built_upon() {
    let archive = Archive::published();
    // The lock file is made afresh unless some process has the store open.
    let _server = archive.serve();
    let generations = || {
        let history = archive.json("publish history -json stable");
        history.as_array().unwrap().len()
    };
    replace_all(&archive, 0);
    archive.ok("publish update stable");
    die_before_telling_readers(&archive);
    assert_eq!(generations(), 1);

    archive.ok("publish update -version=next stable");
    assert_eq!(generations(), 3);
    archive.ok("db verify");
}

#[test]
fn export() {
    let archive = Archive::published();
    let server = FileServer::serve(archive.mkdir("out"));
    with_kills(&archive, 5, |round, run| {
        replace_all(&archive, round);
        archive.ok("publish update stable");
        let finished = run("export out");
        let shown = installable(&archive.client(&server.url()));
        assert!(shown == batch_names(round) || (!finished && shown == batch_names(round - 1)));

        archive.ok("export out");
        assert_same_tree(&read_tree(archive.path("out")), &archive.tree());
    });
}

#[test]
fn cleanup() {
    let archive = Archive::published();
    archive.configure(json!({"history_keep": 1, "grace_period": "0"}));
    let server = archive.serve();
    let mut last = 0;
    with_kills(&archive, 6, |round, run| {
        replace_all(&archive, round);
        archive.ok("publish update stable");
        run("db cleanup");
        assert_eq!(
            installable(&archive.client(&server.url)),
            batch_names(round)
        );
        last = round;
    });
    archive.ok("db cleanup");
    let pool = pool_files(&archive.root().join("pool"));
    assert!(pool.len() == BATCH && pool.keys().all(|path| path.contains(&format!("_r{last}n"))));
}

#[test]
fn compaction() {
    let archive = Archive::published();
    with_kills(&archive, 7, |round, run| {
        archive.ok(format!("repo create r{round}"));
        run("db compact");
        let listed = archive.run("repo list -raw");
        assert_eq!(
            (listed.stdout.lines().count(), &*listed.stderr),
            (round + 2, "")
        );
    });
    archive.ok("db cleanup");
    assert_eq!(
        fs::read_dir(archive.root().join("store")).unwrap().count(),
        2
    );
}

#[test]
fn restore() {
    let archive = Archive::published();
    archive.ok("db backup copy.mdb");
    let mut added = 0;
    with_kills(&archive, 8, |round, run| {
        archive.add(&Deb::new(&format!("later{round}"), "1"));
        added += 1;
        if !run("db restore copy.mdb") {
            archive.ok("task run db cleanup, db restore copy.mdb");
        }
        assert_eq!(archive.lines("repo search main"), ["app_1_amd64"]);
    });
    archive.ok("db cleanup");
    assert_eq!(archive.lines("db unknown").len(), added);
}

#[test]
fn full_backup() {
    let archive = Archive::new();
    with_kills(&archive, 9, |round, run| {
        replace_all(&archive, round);
        archive.ok("db cleanup");
        run("db backup -full all");
        archive.ok("db restore -dry-run all");
    });
}

#[test]
fn first_command() {
    let sandbox = Sandbox::new();
    with_kills(&sandbox, 10, |_, run| {
        fs::remove_dir_all(sandbox.root()).ok();
        run("repo create main");
    });
}

#[test]
fn daemon() {
    let sandbox = Sandbox::new();
    let mount = MountGuard::new(sandbox.path("site/mount"));
    let port = free_port();
    let start = || {
        let mut daemon = sandbox.spawn(format!("up -listen=127.0.0.1:{port} site"));
        daemon.wait_for_line("incoming");
        daemon.wait_for_port(port);
        daemon
    };
    let mut daemon = start();
    let key = sandbox.write("key.asc", sandbox.ok("key export"));
    let client = || Apt::new().signed(format!("http://127.0.0.1:{port} stable main"), &key);

    let mut rng = seeded_rng(7);
    let mut dropped = BTreeSet::new();
    for round in 0..KILLS {
        let directory = sandbox.path(write_batch(&sandbox, round));
        for name in read_tree(&directory).into_keys() {
            fs::rename(
                directory.join(&name),
                sandbox.path("site/incoming").join(name),
            )
            .unwrap();
        }
        dropped.extend(batch_names(round));
        sleep(Duration::from_millis(rng.gen_range(0..600)));
        daemon.kill();
        sandbox.ok("db verify");

        daemon = start();
        assert!(installable(&client()).is_subset(&dropped));
        let index = mount.path().join("dists/stable/main/binary-amd64/Packages");
        wait_until("all that was dropped is published", || {
            fs::read_to_string(&index)
                .is_ok_and(|text| text.matches("Package: ").count() == dropped.len())
        });
    }
    assert_eq!(installable(&client()), dropped);
}
