//! Updates, grace, history, rollback, snapshots, cleanup and repair.

use super::super::server::Fault;
use super::*;

#[test]
fn an_update_is_published_whole_and_what_it_supersedes_has_its_grace() {
    let mut scene = Faithful::with_app();
    scene.publish("", "stable");
    let serving = scene.shelf.serve();
    let apt = scene.client(Apt::new(), &serving, "debian stable main");
    apt.update();
    let first = scene.exported("debian");
    let old_index = first.keys().find(|path| path.contains("by-hash")).unwrap();

    scene.move_on("1", "2");
    scene.server.misbehave("app_2", Fault::Status(500));
    scene.shelf.fails("mirror update m");
    assert_same_tree(&scene.exported("debian"), &first);

    scene.server.behave();
    scene.shelf.ok("mirror update m");
    scene
        .shelf
        .configure(json!({"cleanup_keeps_history": false}));
    scene.shelf.ok("db cleanup");
    assert_eq!(apt.download("app"), Deb::new("app", "1").bytes());
    assert_eq!(serving.status(&format!("debian/{old_index}")), 200);
    apt.update();
    assert_eq!(apt.download("app"), Deb::new("app", "2").bytes());

    scene.server.take_requests();
    scene.shelf.ok("mirror update m");
    assert_eq!(scene.server.take_targets(), ["/dists/stable/InRelease"]);
    let history = scene.shelf.json("publish history -json stable debian");
    let last = history.as_array().unwrap().last().unwrap();
    assert_eq!(
        [&last["Number"], &last["Added"], &last["Removed"]],
        [2, 1, 1]
    );

    scene
        .shelf
        .set_now(jiff::Timestamp::now() + jiff::SignedDuration::from_hours(24 * 30));
    scene.shelf.ok("db cleanup");
    scene.shelf.ok("db verify");
    let pool = read_tree(scene.shelf.root().join("pool")).into_keys();
    let kept = pool.filter(|path| !path.starts_with('.'));
    // InRelease, Release, Release.gpg, Packages.xz and the package.
    assert_eq!(kept.count(), 5);
}

#[test]
fn history_and_rollback_give_upstreams_earlier_bytes() {
    let mut scene = Faithful::with_app();
    scene.shelf.set_now("2026-02-01T00:00:00Z");
    scene.publish("", "stable");
    scene
        .shelf
        .ok("publish update -expose-history stable debian");
    let first = fs::read(scene.archive.path("InRelease")).unwrap();
    scene.shelf.set_now("2026-02-02T00:00:00Z");
    scene.move_on("1", "2");
    scene.shelf.ok("mirror update m");
    scene.shelf.set_now("2026-03-01T00:00:00Z");
    scene.shelf.ok("db cleanup");

    let serving = scene.shelf.serve();
    let past = "debian/history/20260201T120000Z stable main";
    let apt = scene.client(Apt::new(), &serving, past);
    apt.update();
    assert_eq!(apt.download("app"), Deb::new("app", "1").bytes());
    assert_eq!(serving.status(&app_path("1")), 404);

    let get = |path: &str| http_get(format!("{}/debian/dists/stable/{path}", serving.url));
    let index = format!("{PACKAGES}.xz");
    let modified = || httpdate::parse_http_date(get(&index).header("last-modified").unwrap());
    let before = modified().unwrap();
    let warned = scene.shelf.run("publish rollback stable debian").stderr;
    assert_contains(warned, "apt ignores it on machines that hold");
    assert_eq!(get("InRelease").body, first);
    assert!(modified().unwrap() > before);

    // What was backed out of stays out, even under a new date; other packages do not.
    scene.release();
    scene.shelf.ok("mirror update m");
    assert_eq!(get("InRelease").body, first);
    scene.move_on("2", "3");
    scene.shelf.ok("mirror update m");
    assert_eq!(serving.status(&app_path("3")), 200);
}

#[test]
fn a_snapshot_stays_as_it_was_and_outlives_its_mirror_and_its_validity() {
    let mut scene = Faithful::with_app();
    scene
        .archive
        .set("Valid-Until", "Sun, 01 Mar 2026 00:00:00 UTC");
    scene.release();
    scene.shelf.set_now("2026-02-01T00:00:00Z");
    scene.shelf.ok(scene.create_line("", "m", "stable"));
    scene.shelf.ok("mirror update m");
    scene.shelf.ok("snapshot create one from mirror m");
    scene.move_on("1", "2");
    scene.shelf.ok("mirror update m");
    scene.shelf.ok("snapshot create two from mirror m");
    assert_contains(scene.shelf.ok("snapshot diff one two"), "app");
    scene.shelf.ok("mirror drop -force m");
    scene.shelf.ok("db cleanup");

    scene.shelf.set_now("2026-04-01T00:00:00Z");
    let published = scene.shelf.run("publish snapshot -verbatim one debian");
    assert_contains(published.stderr, "check-valid-until=no");
    assert_contains(scene.shelf.ok("status"), "check-valid-until=no");
    let serving = scene.shelf.serve();
    let apt = scene.client(Apt::new(), &serving, "debian stable main");
    let apt = apt.option("Acquire::Check-Valid-Until", "false");
    apt.update();
    assert_eq!(apt.download("app"), Deb::new("app", "1").bytes());
    scene.shelf.ok("publish switch stable debian two");
    apt.update();
    assert_eq!(apt.download("app"), Deb::new("app", "2").bytes());
}

#[test]
fn suites_share_a_prefix_and_its_pool_but_not_a_path_with_other_bytes() {
    let mut scene = Faithful::with_app();
    scene.publish("", "stable");
    scene.archive.dist = "dists/stable-updates/".into();
    scene.archive.set("Suite", "stable-updates");
    scene.archive.add(&Deb::new("fix", "1"));
    scene.release();
    scene.server.take_requests();
    scene.shelf.ok(scene.create_line("", "u", "stable-updates"));
    scene.shelf.ok("mirror update u");
    scene.shelf.ok("publish mirror u debian");
    let targets = scene.server.take_targets();
    assert!(!targets.iter().any(|target| target.contains("app_1")));
    assert_same_tree(&scene.exported("debian"), &scene.upstream());

    scene.archive.remove("app");
    scene
        .archive
        .add(&Deb::new("app", "1").file("other", "bytes"));
    scene.release();
    let refusal = scene.shelf.fails("mirror update u").stderr;
    assert_contains(
        &refusal,
        "pool/app_1_amd64.deb is published as upstream's file",
    );
    assert_contains(scene.shelf.run("status").stdout, "is behind mirror u");

    scene.shelf.ok("publish drop stable-updates debian");
    let left = scene.exported("debian");
    assert_eq!(left["pool/app_1_amd64.deb"], Deb::new("app", "1").bytes());
    assert!(!left.contains_key("pool/fix_1_amd64.deb"));
}

#[test]
fn damage_is_found_and_mended_and_a_backup_holds_every_file() {
    let scene = Faithful::rich();
    scene.publish("", "stable");
    scene.shelf.ok("db backup -full saved");
    let pool = scene.shelf.root().join("pool");
    let mut files = read_tree(&pool).into_iter();
    let (path, bytes) = files
        .find(|(path, _)| path.ends_with("_Commands-amd64.xz"))
        .unwrap();
    fs::write(pool.join(path), vec![0; bytes.len()]).unwrap();
    let found = scene.shelf.fails("db verify");
    assert_contains(found.stdout + &found.stderr, "Commands-amd64.xz");
    scene.shelf.run("db recover");
    scene.shelf.ok("mirror update m");
    scene.shelf.ok("db verify");

    let other = Sandbox::new();
    other.ok(format!(
        "db restore {}",
        scene.shelf.path("saved").display()
    ));
    other.ok("export out");
    let restored = archive_files(read_tree(other.path("out/debian")));
    assert_same_tree(&restored, &scene.upstream());
}

#[test]
fn what_would_change_upstreams_bytes_is_refused_with_the_way_to_get_it() {
    let scene = Faithful::with_app();
    let refusal = |line: &str| scene.shelf.fails(line).stderr;
    let filtered = refusal(&scene.create_line("-filter=app", "m", "stable"));
    assert_contains(&filtered, "cannot have a filter");
    assert_contains(&filtered, "-keep-components");
    scene.publish("", "stable");
    scene.shelf.ok("snapshot create s from mirror m");
    scene.shelf.ok("snapshot filter s part app");
    for (line, cause) in [
        ("mirror edit -filter=app m", "cannot have a filter"),
        (
            "mirror edit -verbatim=false m",
            "is published as debian/stable",
        ),
        ("mirror update -latest m", "cannot have -latest"),
        (
            "mirror update -ignore-checksums m",
            "cannot have -ignore-checksums",
        ),
        ("mirror drop -force m", "is published as debian/stable"),
        ("publish mirror m debian", "already published"),
        ("publish mirror -origin=Us m other", "cannot have -origin"),
        (
            "publish mirror -distribution=ours m other",
            "another distribution",
        ),
        (
            "publish mirror -component=main m other",
            "cannot have -component",
        ),
        (
            "publish snapshot -verbatim part other",
            "part holds no verbatim copy",
        ),
        (
            "publish update -valid-for=7d stable debian",
            "cannot have -valid-for",
        ),
        ("publish switch stable debian s", "follows a mirror"),
        ("publish snapshot s other", "-verbatim publishes it"),
        ("publish resign stable debian", "a new date or signature"),
        (
            "publish remove -component=main stable debian",
            "one mirror or snapshot",
        ),
    ] {
        assert_contains(refusal(line), cause);
    }
    assert_same_tree(&scene.exported("debian"), &scene.upstream());
}
