//! Exports to a directory that are killed, fail, or run side by side.

use std::thread;

use super::*;

/// `export out`, with strace doing this to it.
fn traced(sandbox: &Sandbox, options: &str) -> Outcome {
    let mut strace = sandbox.tool("strace");
    strace.args("-f -o trace".words()).args(options.words());
    strace.arg(sandbox.program()).args(["export", "out"]).run()
}

#[track_caller]
fn assert_in_sync(sandbox: &Sandbox, directory: &str) {
    sandbox.ok("export fresh");
    assert_same_tree(
        &read_tree(sandbox.path(directory)),
        &read_tree(sandbox.path("fresh")),
    );
    fs::remove_dir_all(sandbox.path("fresh")).unwrap();
}

fn publish_version(sandbox: &Sandbox, version: usize) {
    sandbox.ok("repo remove main app");
    add(sandbox, &[Deb::new("app", &version.to_string())]);
    sandbox.ok("publish update stable");
}

#[test]
fn a_kill_at_any_step_leaves_a_whole_archive_and_no_orphans() {
    let sandbox = stocked(Sandbox::new());
    without_grace(&sandbox);
    sandbox.ok("publish repo main");
    sandbox.ok("export out");
    let url = format!("file:{}", sandbox.path("out").display());
    let mut version = 1;
    for calls in ["linkat", "/^rename", "fsync", "fdatasync", "/^unlink"] {
        for count in [1, 2, 3, 4, 6] {
            version += 2;
            publish_version(&sandbox, version);
            let outcome = traced(
                &sandbox,
                &format!("-e inject={calls}:signal=KILL:when={count}"),
            );
            if outcome.code == 0 {
                assert!(count > 1, "no export was killed at {calls}");
                break;
            }
            client(&sandbox, &url).download("app");
            // What the killed run wrote is now unwanted, and must be known as ours to go.
            publish_version(&sandbox, version + 1);
            sandbox.ok("export out");
            assert_in_sync(&sandbox, "out");
        }
    }
}

#[test]
fn all_is_synced_before_in_release_appears_and_removals_come_after() {
    let sandbox = stocked(Sandbox::new());
    without_grace(&sandbox);
    sandbox.ok("publish repo main");
    sandbox.ok("export out");
    publish_version(&sandbox, 2);
    assert_eq!(
        traced(&sandbox, "-y -e trace=/^rename,/^unlink,fsync").code,
        0
    );
    let trace = sandbox.read("trace");
    let last = |call: &str, part: &str| {
        let matching = trace
            .lines()
            .enumerate()
            .filter(|(_, line)| line.contains(call) && line.contains(part));
        matching
            .last()
            .unwrap_or_else(|| panic!("no {call} {part} in:\n{trace}"))
            .0
    };
    let first_directory_sync = trace
        .lines()
        .position(|line| line.contains("fsync(") && line.contains("/a/app>"));
    let steps = [
        last("rename", "app_2_amd64.deb"),
        last("rename", "/by-hash/"),
        last("fsync(", "/.debshelf-"),
        last("rename", "/Packages.gz"),
        last("rename", "stable/Release\""),
        last("rename", "Release.gpg"),
        last("rename", "InRelease"),
        last("unlink", "app_1.0_amd64.deb"),
    ];
    assert!(steps.is_sorted(), "{steps:?} in:\n{trace}");
    assert!(
        first_directory_sync.is_some_and(|line| line < steps[3]),
        "{trace}"
    );
}

#[test]
fn a_full_disk_changes_nothing_that_clients_read_even_without_by_hash() {
    let sandbox = stocked(Sandbox::new());
    sandbox.ok("publish repo -acquire-by-hash=false main");
    sandbox.ok("export out");
    let before = read_tree(sandbox.path("out/dists"));
    publish_version(&sandbox, 2);
    // Setting its time is the last step of writing each index.
    let outcome = traced(&sandbox, "-e inject=utimensat:error=ENOSPC");
    assert_eq!(outcome.code, 1);
    assert_contains(&outcome.stderr, "No space left on device");
    assert_contains(&outcome.stderr, "clients still see the previous state");
    assert_same_tree(&read_tree(sandbox.path("out/dists")), &before);
    sandbox.ok("export out");
    assert_in_sync(&sandbox, "out");
}

#[test]
fn publishes_and_exports_side_by_side_leave_the_newest_state() {
    let sandbox = &stocked(Sandbox::as_aptly());
    let public = sandbox.root().join("public");
    let public = public.to_str().unwrap();
    thread::scope(|scope| {
        for name in ["one", "two", "three"] {
            scope.spawn(move || {
                sandbox.ok(format!("repo create -distribution={name} {name}"));
                sandbox.ok(format!("publish repo -architectures=amd64 {name}"));
                for version in 0..4 {
                    let deb = Deb::new(name, &version.to_string()).write(sandbox.path(name));
                    sandbox.ok(format!("repo remove {name} {name}"));
                    sandbox.ok(["repo", "add", name, deb.to_str().unwrap()]);
                    sandbox.ok(format!("publish update {name}"));
                    sandbox.ok(["db", "cleanup"]);
                }
            });
        }
        for _ in 0..4 {
            sandbox.ok(["export", public]);
        }
    });
    assert_in_sync(sandbox, public);
    assert_eq!(read_tree(format!("{public}/pool")).len(), 3);
}
