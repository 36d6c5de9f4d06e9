use super::*;

/// Declared in the reverse of the order in which they must be made.
const CHAIN: &str = "
[[publish.live]]
distribution = 'stable'
snapshots = 'apps'
automatic-update = true
[snapshot.apps]
filter = { source = 'all', query = 'app' }
keep = 0
[snapshot.all]
merge = ['now']
keep = 0
[snapshot.now]
repo = 'own'
keep = 2
";

#[test]
fn what_is_made_from_a_rotated_snapshot_follows() {
    let sandbox = local_site(&CHAIN.replace("keep", "# keep"));
    sandbox.ok("apply plan.toml");
    assert_eq!(sandbox.ok("apply plan.toml"), "");

    build(&sandbox, "2");
    sandbox.set_now("2024-01-11T09:15:42Z");
    assert_eq!(
        sandbox.lines("apply -kind=snapshot -action=update -name=now plan.toml"),
        [
            "rotate snapshot now to now-rotated-20240111T0915Z",
            "rotate snapshot all to all-rotated-20240111T0915Z",
            "rotate snapshot apps to apps-rotated-20240111T0915Z",
            "update publication live/stable: main=apps",
        ]
    );
    assert_eq!(
        packages_in(&sandbox, "now-rotated-20240111T0915Z"),
        ["app_1_amd64"]
    );
    assert_eq!(versions_at(&sandbox, "live"), ["2"]);
    assert_eq!(sandbox.ok("apply plan.toml"), "");
}

#[test]
fn keep_counts_rotations_even_within_one_minute() {
    let sandbox = local_site(CHAIN);
    for version in ["2", "3", "4", "5"] {
        build(&sandbox, version);
        sandbox.ok("apply plan.toml");
    }
    assert_eq!(
        sandbox.lines("snapshot list -raw"),
        [
            "all",
            "apps",
            "now",
            "now-rotated-20240110T1200Z.2",
            "now-rotated-20240110T1200Z.3"
        ]
    );
    build(&sandbox, "6");
    sandbox.ok("apply plan.toml");
    assert_eq!(
        packages_in(&sandbox, "now-rotated-20240110T1200Z.4"),
        ["app_5_amd64"]
    );
}

#[test]
fn a_mirror_rotates_its_snapshot_only_when_upstream_has_changed() {
    let site = Site::new();
    site.plan("[snapshot.latest]\nmirror = 'up'");
    site.apply("");
    assert_eq!(site.apply_at("2024-01-11T00:00"), ["update mirror up"]);
    site.release("app", "2");
    site.apply_at("2024-01-12T00:00");
    assert_eq!(
        site.snapshots(),
        ["latest", "latest-rotated-20240112T0000Z"]
    );
    assert_eq!(packages_in(&site.sandbox, "latest"), ["app_2_amd64"]);
}

#[test]
fn a_new_query_takes_effect() {
    let sandbox = local_site(CHAIN);
    Deb::new("tool", "7").write(sandbox.path("in"));
    sandbox.ok("repo add own in");
    sandbox.ok("apply plan.toml");
    sandbox.write("plan.toml", CHAIN.replace("'app'", "'tool'"));
    sandbox.ok("apply plan.toml");
    assert_eq!(versions_at(&sandbox, "live"), ["7"]);
}

#[test]
fn rotate_via_never_replaces_a_snapshot() {
    let sandbox = local_site("[snapshot.now]\nrepo = 'own'\nrotate_via = 'before'");
    sandbox.ok("apply plan.toml");
    build(&sandbox, "2");
    assert_eq!(
        sandbox.ok("apply plan.toml"),
        "rotate snapshot now to before\n"
    );
    build(&sandbox, "3");
    assert_contains(
        sandbox.fails("apply plan.toml").stderr,
        "snapshot before, which `rotate_via` names, exists",
    );
    assert_eq!(packages_in(&sandbox, "before"), ["app_1_amd64"]);
    assert_eq!(packages_in(&sandbox, "now"), ["app_2_amd64"]);
}

/// Every commit syncs, so a kill at the first sync, the second and so on visits each state
/// that a crash can leave.
#[test]
fn a_run_killed_at_any_commit_is_completed_by_the_next() {
    let sandbox = local_site(&CHAIN.replace("keep = 2", "keep = 0"));
    sandbox.ok("apply plan.toml");
    for sync in 1.. {
        let version = (sync + 1).to_string();
        build(&sandbox, &version);
        let outcome = sandbox
            .tool("strace")
            .args(["-f", "-o", "/dev/null", "-e", "trace=fdatasync", "-e"])
            .arg(format!("inject=fdatasync:signal=KILL:when={sync}"))
            .args([BINARY, "apply", "plan.toml"])
            .run();
        for name in ["now", "all", "apps"] {
            assert_eq!(packages_in(&sandbox, name).len(), 1);
        }
        sandbox.ok("apply plan.toml");
        assert_eq!(sandbox.lines("snapshot list -raw"), ["all", "apps", "now"]);
        assert_eq!(versions_at(&sandbox, "live"), [version]);
        if outcome.code == 0 {
            assert!(sync > 4, "only {} kills", sync - 1);
            break;
        }
        assert_eq!(outcome.code, -1, "{outcome:?}");
    }
}
