//! Snapshots, where aptly is no oracle.

use std::collections::BTreeSet;

use super::*;

#[test]
fn a_merge_replaces_every_version_of_a_name() {
    let sandbox = Sandbox::new();
    make_snapshot(
        &sandbox,
        "left",
        &["app 1", "app 2", "app 3", "app 1 i386", "same 1", "same 2"],
    );
    make_snapshot(&sandbox, "right", &["app 2", "same 1", "same 2", "zed 1"]);
    for (flag, expected) in [
        ("-latest=false", "app_2 app_1_i386 same_2 same_1 zed_1"),
        ("-latest", "app_3 app_1_i386 same_2 zed_1"),
        (
            "-no-remove",
            "app_3 app_2 app_1 app_1_i386 same_2 same_1 zed_1",
        ),
    ] {
        sandbox.ok(format!("snapshot merge {flag} merged left right"));
        assert_eq!(
            contents(&sandbox, "snapshot merged").replace("_amd64", ""),
            expected
        );
        sandbox.ok("snapshot drop merged");
    }
}

#[test]
fn of_two_builds_of_a_version_the_later_source_wins() {
    let sandbox = Sandbox::new();
    make_snapshot(&sandbox, "one", &["app 1; Note: one"]);
    make_snapshot(&sandbox, "two", &["app 1; Note: two"]);
    for flag in ["-latest=false", "-latest", "-no-remove"] {
        for (earlier, later) in [("one", "two"), ("two", "one")] {
            sandbox.ok(format!("snapshot merge {flag} merged {earlier} {later}"));
            assert_eq!(
                sandbox.lines("snapshot search -format={{.Note}} merged"),
                [later]
            );
            sandbox.ok("snapshot drop merged");
        }
    }
}

#[test]
fn pulling_a_package_leaves_those_that_only_provide_its_name() {
    let sandbox = Sandbox::new();
    make_snapshot(&sandbox, "base", &["awk 1 all", "gawk 1; Provides: awk"]);
    make_snapshot(&sandbox, "source", &["awk 2"]);
    let report = sandbox.ok("snapshot pull base source pulled awk");
    assert!(report.starts_with("[-] awk_1_all removed\n[+] awk_2_amd64 added\n"));
    assert_eq!(
        contents(&sandbox, "snapshot pulled"),
        "awk_2_amd64 gawk_1_amd64"
    );
}

#[test]
fn diff_and_merge_agree_with_sets_across_many_buckets() {
    let sandbox = Sandbox::new();
    let mut rng = seeded_rng(1);
    let (mut left, mut right) = (BTreeSet::new(), BTreeSet::new());
    for n in 0..150 {
        let side = rng.gen_range(0..8);
        left.extend((side != 0).then(|| format!("{n:x}p 1")));
        right.extend((side != 1).then(|| format!("{n:x}p 1")));
    }
    for (name, specs) in [("left", &left), ("right", &right)] {
        make_snapshot(
            &sandbox,
            name,
            &specs.iter().map(String::as_str).collect::<Vec<_>>(),
        );
    }
    let rows = sandbox.lines("snapshot diff left right");
    let marked = |sign| -> Vec<String> {
        let rows = rows.iter().filter(|row| row.starts_with(sign));
        rows.map(|row| format!("{} 1", row.split('|').nth(1).unwrap().trim()))
            .collect()
    };
    assert_eq!(marked('-'), Vec::from_iter(&left - &right));
    assert_eq!(marked('+'), Vec::from_iter(&right - &left));
    sandbox.ok("snapshot merge both left right");
    assert_eq!(
        sandbox.lines("snapshot search -format='{{.Package}} 1' both"),
        Vec::from_iter(&left | &right)
    );
}

#[test]
fn a_snapshot_outlives_its_source() {
    let sandbox = Sandbox::new();
    make_snapshot(&sandbox, "main", &["app 1"]);
    refuses(
        &sandbox,
        "repo drop main",
        "is the source of these snapshots: main",
    );
    sandbox.ok("repo drop -force main");
    assert_contains(
        sandbox.ok("snapshot show -with-packages main"),
        "Sources:\nPackages:\n  app_1_amd64\n",
    );
}

#[test]
fn times_are_shown_in_utc_and_sort_the_list() {
    let sandbox = Sandbox::new();
    sandbox.set_env("TZ", "JST-9");
    sandbox.set_now("2030-01-02T03:04:05.06Z");
    sandbox.ok("snapshot create older empty");
    sandbox.set_now("2030-01-03T00:00:00Z");
    sandbox.ok("snapshot create newer empty");
    assert_contains(
        sandbox.ok("snapshot show older"),
        "Created At: 2030-01-02 03:04:05 UTC\n",
    );
    assert_eq!(
        sandbox.json("snapshot show -json older")["CreatedAt"],
        "2030-01-02T03:04:05.06Z"
    );
    assert_eq!(
        sandbox.lines("snapshot list -raw -sort=time"),
        ["older", "newer"]
    );
}
