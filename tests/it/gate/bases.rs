//! Mirrors, snapshots and repos as bases, and what becomes of them.

use super::*;

#[test]
fn a_mirror_on_demand_gives_dependencies_and_paths_without_a_download() {
    let upstream = gated(&["libc 1", "shell 1"]);
    let server = FileServer::serve(upstream.root().join("public"));
    let (sandbox, url) = (root(), server.url());
    sandbox.ok(format!(
        "mirror create -on-demand -ignore-signatures debian {url} stable"
    ));
    add(&sandbox, "main", &["app 1; Depends: libc"]);
    let publish = "publish repo -gate=installable -gate-base=mirror:debian main";
    assert_contains(sandbox.fails(publish).stderr, "has never been updated");
    sandbox.ok("mirror update -ignore-signatures debian");
    sandbox.ok(publish);

    let squatter = deb_of("squatter 1").file("usr/share/shell/version", "mine");
    add_debs(
        &sandbox,
        "main",
        [squatter, deb_of("late 1; Depends: libc (>= 2)")],
    );
    let said = refused(&sandbox, "publish update stable");
    assert_contains(&said, "/usr/share/shell/version is also in shell_1_amd64");
    assert_contains(
        &said,
        "depends on libc (>= 2), but there is only libc_1_amd64",
    );
    assert!(!server.take_requests().iter().any(|it| it.ends_with(".deb")));

    // What is cached follows the base, and is not trusted when damaged.
    add(&upstream, "main", &["libc 2"]);
    upstream.ok("publish update stable");
    sandbox.ok("mirror update -ignore-signatures debian");
    let cache = sandbox.root().join("cache/gate");
    for (name, bytes) in read_tree(&cache) {
        write_file(cache.join(name), &bytes[1..]);
    }
    let faults = packages_in(&check(&sandbox, "stable")["Faults"]);
    assert_eq!(Vec::from_iter(faults), ["squatter_1_amd64"]);

    assert_contains(
        sandbox.fails("mirror drop debian").stderr,
        "base of the gate of ./stable",
    );
    sandbox.ok("publish drop stable");
    sandbox.ok("db cleanup");
    assert!(read_tree(&cache).is_empty());
}

#[test]
fn a_base_is_followed_through_a_rename_and_missed_after_a_drop() {
    let sandbox = gated(&[]);
    for (repo, spec) in [("libs", "lib 1"), ("tools", "tool 1")] {
        sandbox.ok(["repo", "create", repo]);
        add(&sandbox, repo, &[spec]);
    }
    sandbox.ok("snapshot create frozen from repo libs");
    add(&sandbox, "main", &["app 1; Depends: lib, tool"]);
    refused(&sandbox, "publish update -gate-base=repo:tools stable");
    sandbox.ok("publish update -gate-base=snapshot:frozen,repo:tools stable");

    sandbox.ok("snapshot rename frozen cold");
    sandbox.ok("publish rollback stable");
    sandbox.ok("publish update stable");
    let shown = sandbox.json("publish show -json stable");
    assert_eq!(shown["GateBases"], json!(["snapshot:cold", "repo:tools"]));

    sandbox.ok("snapshot create newer from repo libs");
    sandbox.ok("snapshot prune -keep=1 '*'");
    assert_contains(
        sandbox.fails("snapshot drop cold").stderr,
        "base of the gate",
    );
    assert_contains(sandbox.fails("repo drop tools").stderr, "base of the gate");
    sandbox.ok("snapshot drop -force cold");
    sandbox.ok("db cleanup");
    sandbox.ok("publish resign stable");
    add(&sandbox, "main", &["app 2; Depends: lib"]);
    let gone = "base snapshot:cold has been dropped";
    assert_contains(sandbox.fails("publish update stable").stderr, gone);
    assert_contains(sandbox.fails("status").stdout, gone);

    sandbox.ok("snapshot create cold from repo libs");
    sandbox.ok("publish update stable");
    sandbox.ok("db verify");
    sandbox.ok("publish update -gate-base= stable");
    assert_contains(sandbox.ok("status"), "gate: installable\n");
}
