//! `repo prune`, standing policies and `snapshot prune`.

use super::*;

#[test]
fn the_highest_versions_of_each_name_and_architecture_stay() {
    let sandbox = Sandbox::new();
    let specs = [
        "app 1.9",
        "app 1.10",
        "app 1.10~rc1",
        "app 1:0.1",
        "app 0.1 i386",
        "app-doc 1 all",
    ];
    make_snapshot(&sandbox, "main", &specs);
    let before = contents(&sandbox, "repo main");
    let plan = "[-] app_1.10~rc1_amd64 removed\n[-] app_1.9_amd64 removed\n";
    assert!(
        sandbox
            .ok("repo prune -keep=2 -dry-run main")
            .starts_with(plan)
    );
    assert_eq!(contents(&sandbox, "repo main"), before);
    assert_eq!(sandbox.ok("repo prune -keep=2 main"), plan);
    assert_eq!(
        contents(&sandbox, "repo main"),
        "app_1:0.1_amd64 app_1.10_amd64 app_0.1_i386 app-doc_1_all"
    );
    assert_eq!(contents(&sandbox, "snapshot main"), before);
}

#[test]
fn age_and_query_narrow_what_goes() {
    let sandbox = Sandbox::new();
    sandbox.set_now("2030-01-01T00:00:00Z");
    make_repo(
        &sandbox,
        "main",
        &[
            "app 1",
            "app 2~ci1",
            "app 2~ci2",
            "lib 1; Priority: extra",
            "lib 2; Priority: extra",
        ],
    );
    sandbox.set_now("2030-02-01T00:00:00Z");
    add(&sandbox, "main", &["app 2", "app 3"]);
    let removed = |flags: &str| {
        sandbox
            .ok(format!("repo prune main {flags}"))
            .replace("_amd64 removed\n", "")
    };
    assert_eq!(removed("-keep=1 '$Version (% *~ci*)'"), "[-] app_2~ci1");
    assert_eq!(removed("-keep=1 'Priority (extra)'"), "[-] lib_1");
    assert_eq!(removed("-keep=1 -older-than=31d"), "");
    assert_eq!(removed("-keep=1 -older-than=30d"), "[-] app_2~ci2[-] app_1");
    assert_eq!(removed("-keep=0 -older-than=30d"), "[-] lib_2");
    refuses(&sandbox, "repo prune -keep=0 main", "every package");
    refuses(&sandbox, "repo prune main", "no retention policy");
    assert_eq!(
        sandbox
            .fails("repo prune -keep=1 -older-than=soon main")
            .code,
        2
    );
    assert_eq!(contents(&sandbox, "repo main"), "app_3_amd64 app_2_amd64");
}

#[test]
fn a_standing_policy_applies_whenever_packages_come() {
    let sandbox = Sandbox::new();
    sandbox.ok("repo create -keep=2 -prune-query='Name (app)' main");
    assert_contains(
        sandbox.ok("repo show main"),
        "Retention: keep 2, matching Name (app)\n",
    );
    add(
        &sandbox,
        "main",
        &["app 1", "app 2", "lib 1", "lib 2", "lib 3"],
    );
    assert_contains(add(&sandbox, "main", &["app 3"]), "app_1_amd64 removed");
    make_repo(&sandbox, "from", &["app 0", "app 4"]);
    for flag in ["-dry-run", ""] {
        assert_contains(
            sandbox.ok(format!("repo move {flag} from main 'app (4)'")),
            "[-] app_2_amd64 removed",
        );
        refuses(
            &sandbox,
            &format!("repo move {flag} from main 'app (0)'"),
            "app_0_amd64 would be lost",
        );
    }
    assert_eq!(contents(&sandbox, "repo from"), "app_0_amd64");

    sandbox.ok("repo edit -keep=1 main");
    assert_eq!(sandbox.lines("repo search main").len(), 5);
    sandbox.ok("repo prune main");
    assert_eq!(contents(&sandbox, "repo main"), "app_4_amd64 lib_3_amd64");

    sandbox.ok("repo edit -no-retention main");
    add(&sandbox, "main", &["app 5"]);
    assert_eq!(
        contents(&sandbox, "repo main"),
        "app_5_amd64 app_4_amd64 lib_3_amd64"
    );
}

#[test]
fn snapshots_go_by_pattern_count_and_age_but_never_when_published() {
    let sandbox = Sandbox::new();
    make_repo(&sandbox, "main", &["app 1"]);
    // Their names sort against their age.
    for (day, name) in [
        "release", "night-f", "night-e", "night-d", "night-c", "night-b", "night-a",
    ]
    .iter()
    .enumerate()
    {
        sandbox.set_now(format!("2030-01-1{day}T00:00:00Z"));
        sandbox.ok(format!("snapshot create {name} from repo main"));
    }
    sandbox.ok("publish snapshot -skip-signing -distribution=stable night-f");
    sandbox.ok("snapshot filter night-e child app");
    let left = || {
        sandbox
            .lines("snapshot list -raw")
            .join(" ")
            .replace("night-", "")
    };

    let plan = sandbox.ok("snapshot prune -keep=2 -dry-run 'night-*'");
    assert_contains(
        &plan,
        "[-] night-d dropped\n[-] night-c dropped\n[=] night-f kept: it is published\n[=] night-e kept",
    );
    assert_eq!(left(), "child a b c d e f release");
    sandbox.ok("snapshot prune -keep=1 -older-than=2d 'night-*'");
    assert_eq!(left(), "child a b c e f release");
    sandbox.ok("snapshot prune -keep=2 -force 'night-*'");
    assert_eq!(left(), "child a b f release");

    refuses(&sandbox, "snapshot prune -keep=0 '*'", "-older-than");
    refuses(&sandbox, "snapshot prune -keep=1 '['", "bad pattern");
    assert_eq!(sandbox.fails("snapshot prune '*'").code, 2);
    sandbox.ok("snapshot filter night-a grandchild app");
    sandbox.set_now("2031-01-01T00:00:00Z");
    sandbox.ok("snapshot prune -older-than=30d '*'");
    assert_eq!(left(), "f");
}
