//! What goes, and why the rest stays.

use super::*;

#[test]
fn what_passes_the_gate_goes_with_its_source_and_apt_installs_it() {
    let sandbox = stages();
    add(
        &sandbox,
        "testing",
        &[
            "app 2.0; Depends: libfoo1 (>= 1.4)",
            "libfoo1 1.4; Source: foo",
            "libfoo1 1.4+b1 arm64; Source: foo (1.4)",
            "foo-doc 1.4 all; Source: foo",
            "hen 1; Depends: egg",
            "egg 1; Depends: hen",
            "sound 1; Source: half",
            "unsound 1; Source: half; Depends: absent",
            "follower 1; Depends: sound",
        ],
    );
    let source = SourcePackage::new("foo", "1.4").write(sandbox.path("source"));
    sandbox.ok(format!("repo add testing {}", source.display()));
    sandbox.ok("publish update testing");
    assert_eq!(promote(&sandbox, "app"), ["app 2.0 gate"]);
    assert_eq!(promote(&sandbox, "-dry-run foo-doc"), ["foo 1.4"]);

    let expected = [
        "app 2.0",
        "egg 1",
        "foo 1.4",
        "hen 1",
        "follower 1 gate",
        "half 1 gate",
    ];
    assert_eq!(promote(&sandbox, "-dry-run"), expected);
    assert_eq!(contents(&sandbox, "stable"), [""; 0]);
    let printed = sandbox.ok("promote testing stable");
    for part in [
        "libfoo1_1.4+b1_arm64",
        "Staying in testing:",
        "absent",
        "Updated ./stable",
    ] {
        assert_contains(&printed, part);
    }
    assert_eq!(
        contents(&sandbox, "testing"),
        ["follower_1_amd64", "sound_1_amd64", "unsound_1_amd64"]
    );

    let server = sandbox.serve();
    let (stable, testing) = (
        apt_for(&sandbox, &server, "stable"),
        apt_for(&sandbox, &server, "testing"),
    );
    stable.install("app hen foo-doc");
    stable.source("foo");
    assert_eq!(
        (stable.candidate("sound"), testing.candidate("app")),
        (None, None)
    );
    assert_eq!(
        sandbox
            .fails("promote -fail-if-any-stays testing stable")
            .code,
        1
    );
}

#[test]
fn age_counts_from_the_last_binarys_arrival_in_that_repo() {
    let sandbox = stages();
    sandbox.ok("repo create unstable");
    add(&sandbox, "unstable", &["veteran 1"]);
    add(&sandbox, "testing", &["old 1", "late 1", "back 1"]);

    sandbox.set_now("2024-03-03T00:00:00Z");
    sandbox.ok("repo remove testing back");
    add(&sandbox, "testing", &["old 1", "late 1 arm64", "back 1"]);
    sandbox.ok("repo move unstable testing veteran");
    for upkeep in [
        "db cleanup",
        "db compact",
        "repo rename testing t",
        "repo rename t testing",
    ] {
        sandbox.ok(upkeep);
    }

    sandbox.set_now("2024-03-03T23:59:59Z");
    assert_eq!(promote(&sandbox, "-min-age=3d old"), ["old 1 age"]);
    sandbox.set_now("2024-03-04T00:00:00Z");
    let outcome = sandbox.json("promote -json -min-age=3d testing stable");
    assert_eq!(
        verdicts(&outcome),
        ["old 1", "back 1 age", "late 1 age", "veteran 1 age"]
    );
    assert_eq!(outcome["Staying"][2]["ReadyAt"], "2024-03-06T00:00:00Z");
    sandbox.set_now("2024-03-06T00:00:00Z");
    assert_eq!(
        promote(&sandbox, "-min-age=3d"),
        ["back 1", "late 1", "veteran 1"]
    );
}

#[test]
fn without_a_noted_arrival_age_counts_from_when_the_root_got_the_package() {
    use debshelf::store::{Store, Table};

    let sandbox = stages();
    add(&sandbox, "testing", &["app 1"]);
    // As an earlier release left it.
    let store = Store::open(&sandbox.root().join("store"), Default::default()).unwrap();
    let forget = store.write(|txn| {
        let keys = txn.table_keys(Table::Arrivals)?.into_iter();
        let keys: Vec<Vec<u8>> = keys.map(<[u8]>::to_vec).collect();
        assert_eq!(keys.len(), 1);
        txn.remove(Table::Arrivals, &keys[0])
    });
    assert!(forget.unwrap());
    drop(store);

    sandbox.set_now("2024-03-03T00:00:00Z");
    add(&sandbox, "testing", &["apple 1"]);
    assert_eq!(
        promote(&sandbox, "-min-age=3d"),
        ["app 1 age", "apple 1 age"]
    );
    assert_eq!(promote(&sandbox, "-min-age=2d"), ["app 1", "apple 1 age"]);
}

#[test]
fn a_hold_keeps_back_a_source_and_what_needs_it_until_it_is_released() {
    let sandbox = stages();
    add(
        &sandbox,
        "testing",
        &[
            "libfoo1 1; Source: foo",
            "app 1; Depends: libfoo1",
            "tool 1",
        ],
    );
    sandbox.ok(["repo", "hold", "-reason=crashes on arm64", "testing", "foo"]);
    let early = sandbox.run(["repo", "hold", "testing", "tool (>= 2)"]);
    assert_contains(early.stderr, "nothing in testing matches");
    add(&sandbox, "testing", &["tool 2"]);
    assert_eq!(
        promote(&sandbox, ""),
        ["tool 1", "app 1 gate", "foo 1 hold", "tool 2 hold"]
    );
    for command in ["promote testing stable", "repo holds", "status"] {
        assert_contains(sandbox.run(command).stdout, "crashes on arm64");
    }

    assert_contains(
        sandbox.fails("repo release testing foo tool").stderr,
        "no hold on \"tool\"",
    );
    sandbox.fails(["repo", "hold", "testing", "tool (>="]);
    assert_eq!(
        sandbox
            .json("repo holds -json testing")
            .as_array()
            .unwrap()
            .len(),
        2
    );
    sandbox.ok("repo release testing foo");
    assert_eq!(promote(&sandbox, ""), ["app 1", "foo 1", "tool 2 hold"]);
}

#[test]
fn an_upgrade_that_would_break_the_target_waits_for_its_companion() {
    let sandbox = stages();
    sandbox.ok("repo edit -keep=1 stable");
    add(
        &sandbox,
        "testing",
        &["lib 1", "app 1; Depends: lib (<< 2)"],
    );
    assert_eq!(promote(&sandbox, ""), ["app 1", "lib 1"]);
    add(&sandbox, "testing", &["lib 2", "lib 3"]);
    assert_eq!(promote(&sandbox, "-dry-run"), ["lib 3 gate", "lib 2 gate"]);

    add(&sandbox, "testing", &["app 2; Depends: lib (>= 2)"]);
    let outcome = sandbox.json("promote -json testing stable");
    assert_eq!(verdicts(&outcome), ["app 2", "lib 3", "lib 2 retention"]);
    assert_eq!(outcome["Pruned"], json!(["app_1_amd64", "lib_1_amd64"]));
    assert_eq!(contents(&sandbox, "stable"), ["app_2_amd64", "lib_3_amd64"]);
    assert_eq!(contents(&sandbox, "testing"), ["lib_2_amd64"]);
}

#[test]
fn another_build_in_the_target_keeps_back_only_its_own_source() {
    let sandbox = stages();
    add(
        &sandbox,
        "stable",
        &["app 1; Homepage: https://example.org"],
    );
    add(&sandbox, "testing", &["app 1", "tool 1"]);
    assert_eq!(promote(&sandbox, "-copy"), ["tool 1", "app 1 clash"]);
    assert_eq!(promote(&sandbox, "-copy"), ["app 1 clash"]);
    assert_eq!(
        contents(&sandbox, "testing"),
        ["app_1_amd64", "tool_1_amd64"]
    );

    assert_contains(
        sandbox.run("promote testing stable tol").stderr,
        "nothing in testing matches",
    );
    assert_contains(sandbox.fails("promote stable stable").stderr, "both");
    assert_contains(sandbox.fails("promote testing stabel").stderr, "stabel");
    assert_eq!(sandbox.fails("promote -min-age=3 testing stable").code, 2);
}
