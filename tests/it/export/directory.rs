//! `export DIR`.

use std::collections::BTreeMap;

use super::*;

fn published() -> Sandbox {
    let sandbox = stocked(Sandbox::new());
    sandbox.ok("publish repo main");
    sandbox
}

/// What any write to a file, or any replacement of it, changes.
fn incarnations(root: &Path) -> BTreeMap<String, (u64, i64, i64)> {
    let stat = |path: String| {
        let found = fs::symlink_metadata(root.join(&path)).unwrap();
        (path, (found.ino(), found.ctime(), found.ctime_nsec()))
    };
    read_tree(root).into_keys().map(stat).collect()
}

fn replace(path: PathBuf, contents: impl AsRef<[u8]>) {
    fs::remove_file(&path).unwrap();
    fs::write(path, contents).unwrap();
}

#[test]
fn apt_installs_and_fetches_source_from_an_export_that_equals_the_mount() {
    let sandbox = stocked(Sandbox::new());
    SourcePackage::new("app", "1.0-1").write(sandbox.path("source"));
    sandbox.ok("repo add main source");
    sandbox.ok("publish repo main");
    sandbox.ok("publish repo main deep/prefix");
    add(&sandbox, &[Deb::new("later", "1")]);
    sandbox.ok("publish update stable");
    let point = MountGuard::new(sandbox.path("mount"));
    let _mount = sandbox.spawn("mount mount");
    point.wait_until_mounted();

    for method in ["hardlink", "symlink", "copy"] {
        sandbox.ok(format!("export -link-method={method} {method}"));
        let tree = read_tree(sandbox.path(method));
        assert_same_tree(&tree, &read_tree(point.path()));
        for path in tree
            .keys()
            .filter(|path| method == "copy" || path.contains("dists/"))
        {
            let mtime = |root: &Path| fs::metadata(root.join(path)).unwrap().mtime();
            assert_eq!(mtime(&sandbox.path(method)), mtime(point.path()), "{path}");
        }
    }
    let nginx = Nginx::serve(sandbox.path("hardlink"));
    let apt = Apt::new().signed_with_sources(
        format!("{} stable main", nginx.url()),
        sandbox.path("key.asc"),
    );
    apt.update();
    apt.install("app");
    assert_eq!(
        apt.installed_version("tool++").as_deref(),
        Some("1.0+git~1")
    );
    assert!(apt.source("app").join("app-1.0/README").exists());
}

#[test]
fn the_link_method_is_applied_remembered_and_can_be_changed() {
    let sandbox = published();
    let (exported, pooled) = (sandbox.path("out").join(APP), in_pool(&sandbox, APP));
    sandbox.ok("export out");
    assert!(!exported.is_symlink() && inode(&exported) == inode(&pooled));
    sandbox.ok("export -link-method=symlink out");
    assert_eq!(fs::read_link(&exported).unwrap(), pooled);
    assert_contains(sandbox.ok("export out"), ": 0 written");
    sandbox.ok("export -link-method=copy out");
    assert!(!exported.is_symlink() && inode(&exported) != inode(&pooled));
    assert_eq!(fs::read(exported).unwrap(), app().bytes());
    assert_eq!(sandbox.fails("export -link-method=glue out").code, 2);
}

#[test]
fn a_second_run_touches_only_what_changed() {
    let (sandbox, out) = (published(), "out");
    sandbox.ok("publish repo main other");
    sandbox.ok("export -link-method=copy out");
    let before = incarnations(&sandbox.path(out));
    assert_contains(sandbox.ok("export ./out/"), "0 written (0 B), 0 removed");
    assert_eq!(incarnations(&sandbox.path(out)), before);

    add(&sandbox, &[Deb::new("later", "1")]);
    sandbox.ok("publish update stable");
    sandbox.ok("export out");
    let after = incarnations(&sandbox.path(out));
    let stays = ["pool/", "other/", "key."];
    let is_to_stay = |path: &&String| stays.iter().any(|start| path.starts_with(start));
    for path in before.keys().filter(is_to_stay) {
        assert_eq!(before[path].0, after[path].0, "{path}");
    }
    assert_eq!(before[APP], after[APP]);
    assert_ne!(before[IN_RELEASE], after[IN_RELEASE]);
    assert_contains(sandbox.read(format!("out/{PACKAGES}")), "Package: later");
}

#[test]
fn superseded_files_go_after_the_grace_period_and_the_operators_own_stay() {
    let sandbox = published();
    sandbox.ok("export out");
    let own = [
        "index.html",
        "dists/stable/NOTES",
        "pool/main/a/app/own.deb",
    ];
    for path in own {
        sandbox.write(format!("out/{path}"), "mine");
    }
    sandbox.ok("repo remove main tool++");
    sandbox.ok("publish update stable");
    let work = sandbox.lines("export -dry-run out");
    let mut removals = work.iter().filter_map(|line| line.strip_prefix("remove "));
    assert!(removals.all(|path| path.starts_with("site/")), "{work:?}");
    sandbox.ok("export out");
    assert!(sandbox.path("out").join(PLUS).exists());
    end_grace(&sandbox);
    sandbox.ok("export out");
    assert!(!sandbox.path("out/pool/main/t").exists());

    replace(sandbox.path("out").join(APP), "mine now");
    // This one goes all the same, or apt would prefer it to the next Release.
    replace(sandbox.path("out").join(IN_RELEASE), "signed by hand");
    sandbox.ok("publish drop stable");
    assert_contains(
        sandbox.run("export out").stderr,
        "no longer the file that was exported",
    );
    let left: Vec<String> = read_tree(sandbox.path("out")).into_keys().collect();
    assert_eq!(left, [own[1], own[0], APP, own[2]]);
}

#[test]
fn a_file_in_the_way_stops_the_export_before_any_change() {
    let sandbox = published();
    sandbox.write(format!("out/{IN_RELEASE}"), "another tool's");
    sandbox.write(format!("out/{APP}"), app().bytes());
    let before = incarnations(&sandbox.path("out"));
    let error = sandbox.fails("export out").stderr;
    assert_contains(&error, format!("{IN_RELEASE} is there already"));
    assert_contains(&error, "-force-overwrite");
    assert_eq!(incarnations(&sandbox.path("out")), before);

    sandbox.ok("export -force-overwrite out");
    assert_eq!(incarnations(&sandbox.path("out"))[APP], before[APP]);
    client(&sandbox, format!("file:{}", sandbox.path("out").display()));
}

#[test]
fn a_dry_run_lists_the_work_in_order_and_changes_nothing() {
    let sandbox = published();
    let lines = sandbox.lines("export -dry-run out");
    assert!(!sandbox.path("out").exists() && !sandbox.root().join("exports").exists());
    assert_eq!(lines[0], format!("write {APP}"));
    assert_eq!(lines[lines.len() - 2], format!("write {IN_RELEASE}"));
    sandbox.ok("export out");
    let tree = read_tree(sandbox.path("out"));
    assert_eq!(tree.len(), lines.len() - 1);

    sandbox.ok("publish drop stable");
    assert_eq!(
        sandbox.lines("export -dry-run out")[0],
        format!("remove {IN_RELEASE}")
    );
    assert_same_tree(&read_tree(sandbox.path("out")), &tree);
}

#[test]
fn missing_files_come_back_and_verify_mends_changed_bytes() {
    let sandbox = published();
    sandbox.ok("export -link-method=copy out");
    let (out, whole) = (sandbox.path("out"), read_tree(sandbox.path("out")));
    fs::remove_file(out.join(PLUS)).unwrap();
    for path in [APP, PACKAGES] {
        replace(out.join(path), vec![b'x'; whole[path].len()]);
    }
    assert_contains(sandbox.ok("export out"), ": 1 written");
    assert_eq!(
        sandbox.lines("export -verify out")[..2],
        [format!("write {APP}"), format!("write {PACKAGES}")]
    );
    assert_same_tree(&read_tree(&out), &whole);
    assert_contains(sandbox.ok("export -verify out"), ": 0 written");
}

#[test]
fn verify_says_when_a_write_through_a_link_has_damaged_the_pool() {
    let sandbox = published();
    sandbox.ok("export out");
    sandbox.write(format!("out/{APP}"), vec![b'x'; app().bytes().len()]);
    let error = sandbox.fails("export -verify out").stderr;
    assert_contains(error, in_pool(&sandbox, APP).to_str().unwrap());
}

#[test]
fn replacing_a_linked_file_leaves_the_pool_alone() {
    let sandbox = published();
    sandbox.ok("export out");
    let old = in_pool(&sandbox, APP);
    let rebuilt = app().file("usr/share/app/extra", "rebuilt");
    sandbox.ok("repo remove main app");
    add(&sandbox, std::slice::from_ref(&rebuilt));
    sandbox.ok("publish update -force-overwrite stable");
    sandbox.ok("export -link-method=copy out");
    assert_eq!(read_tree(sandbox.path("out"))[APP], rebuilt.bytes());
    assert_eq!(fs::read(old).unwrap(), app().bytes());
}

#[test]
fn another_file_system_gets_copies_and_one_warning() {
    let sandbox = published();
    let elsewhere = tempfile::tempdir_in("/dev/shm").unwrap();
    let outcome = sandbox.run(["export", elsewhere.path().to_str().unwrap()]);
    assert_eq!(outcome.code, 0, "{outcome:?}");
    assert_eq!(
        outcome.stderr.matches("so packages are copied").count(),
        1,
        "{outcome:?}"
    );
    assert_eq!(read_tree(&elsewhere)[APP], app().bytes());
}

#[test]
fn the_root_the_pool_and_a_file_are_refused_as_targets() {
    let sandbox = published();
    for inside in ["", "pool/x", "store", "missing/.."] {
        let target = sandbox.root().join(inside);
        assert_contains(
            sandbox.fails(["export", target.to_str().unwrap()]).stderr,
            "is the root, or lies inside",
        );
    }
    assert_contains(
        sandbox.fails("export key.asc").stderr,
        "key.asc is not a directory",
    );
}

#[test]
fn a_damaged_or_lost_record_costs_a_comparison_and_no_file() {
    let sandbox = published();
    sandbox.ok("export out");
    let records = sandbox.root().join("exports");
    let (name, bytes) = read_tree(&records).pop_first().unwrap();
    fs::write(records.join(&name), &bytes[..bytes.len() - 5]).unwrap();
    let outcome = sandbox.run("export out");
    assert_contains(outcome.stderr, "cut short or damaged");
    assert_contains(outcome.stdout, "0 written (0 B), 0 removed");
    assert_eq!(sandbox.run("export out").stderr, "");

    fs::write(records.join(&name), b"debshelf export record \x02").unwrap();
    assert_contains(sandbox.fails("export out").stderr, "a later release");
    fs::remove_dir_all(records).unwrap();
    assert_contains(sandbox.ok("export out"), "0 written (0 B), 0 removed");
    sandbox.ok("publish drop stable");
    sandbox.ok("export out");
    assert_eq!(fs::read_dir(sandbox.path("out")).unwrap().count(), 0);
}

#[test]
fn the_files_of_an_on_demand_mirror_are_fetched_but_not_by_a_dry_run() {
    let upstream = published();
    upstream.ok("export out");
    let server = FileServer::serve(upstream.path("out"));
    let sandbox = Sandbox::new();
    sandbox.ok(format!(
        "mirror create -on-demand -ignore-signatures m {} stable",
        server.url()
    ));
    sandbox.ok("mirror update -ignore-signatures m");
    sandbox.ok("snapshot create s from mirror m");
    sandbox.ok("publish snapshot -skip-signing -skip-contents s");
    server.take_requests();
    sandbox.ok("export -dry-run -verify out");
    assert_eq!(server.take_requests(), [""; 0]);
    sandbox.ok("export out");
    assert_same_tree(
        &read_tree(sandbox.path("out/pool")),
        &read_tree(upstream.path("out/pool")),
    );
}

#[test]
fn a_lost_package_stops_the_export_until_it_is_superseded() {
    let sandbox = published();
    fs::remove_file(in_pool(&sandbox, APP)).unwrap();
    assert_contains(sandbox.fails("export out").stderr, "app_1.0_amd64");
    assert!(!sandbox.path("out").join(IN_RELEASE).exists());
    sandbox.ok("repo remove main app");
    sandbox.ok("publish update stable");
    assert_contains(
        sandbox.run("export out").stderr,
        format!("{APP} is still missing"),
    );
    client(&sandbox, format!("file:{}", sandbox.path("out").display())).install("tool++");
}
