//! `ROOT/public` and `filesystem:` endpoints, which publishing keeps in sync.

use super::*;

fn with_endpoint(keys: Value) -> Sandbox {
    let sandbox = stocked(Sandbox::new());
    let endpoint = merged(json!({"rootDir": sandbox.path("www")}), keys);
    sandbox.configure(json!({"FileSystemPublishEndpoints": {"www": endpoint}}));
    sandbox
}

#[test]
fn as_aptly_publishing_keeps_public_in_sync() {
    let sandbox = stocked(Sandbox::as_aptly());
    let public = sandbox.root().join("public");
    sandbox.ok("publish repo main");
    assert_eq!(inode(public.join(APP)), inode(in_pool(&sandbox, APP)));
    client(&sandbox, format!("file:{}", public.display())).install("app");

    sandbox.ok("repo remove main app");
    sandbox.ok("publish update stable");
    assert!(!public.join(APP).exists());
    for gone in ["pool", "dists", ""] {
        fs::remove_dir_all(public.join(gone)).unwrap();
        sandbox.ok("publish update stable");
        assert!(
            public.join(PLUS).exists() && public.join(PACKAGES).exists(),
            "{gone}"
        );
    }
    sandbox.ok("publish drop stable");
    assert_eq!(fs::read_dir(public).unwrap().count(), 0);
}

#[test]
fn as_debshelf_there_is_no_public_unless_it_is_asked_for() {
    let sandbox = stocked(Sandbox::new());
    sandbox.ok("publish repo main");
    assert!(!sandbox.root().join("public").exists());
    sandbox.configure(json!({"export_public": true}));
    sandbox.ok("publish update stable");
    assert!(sandbox.root().join("public").join(APP).exists());
}

#[test]
fn an_endpoint_uses_its_link_method() {
    // Whether it is a symbolic link, and whether it is the pool's file.
    let cases = [
        ("", false, true),
        ("Symlink", true, true),
        ("copy", false, false),
        ("glue", false, true),
    ];
    for (method, is_symlink, is_pooled) in cases {
        let sandbox = with_endpoint(json!({"linkMethod": method}));
        let outcome = sandbox.run("publish repo main filesystem:www:debian");
        assert_eq!(
            outcome.stderr.contains("linkMethod \"glue\" is not known"),
            method == "glue"
        );
        let exported = sandbox.path("www/debian").join(APP);
        assert_eq!(exported.is_symlink(), is_symlink, "{method}");
        assert_eq!(
            inode(&exported) == inode(in_pool(&sandbox, APP)),
            is_pooled,
            "{method}"
        );
        client(
            &sandbox,
            format!("file:{}", sandbox.path("www/debian").display()),
        );
    }
}

#[test]
fn the_verify_method_decides_whether_a_present_copy_is_the_same() {
    let impostor = vec![b'x'; app().bytes().len()];
    let by_size = with_endpoint(json!({"linkMethod": "copy", "verifyMethod": "size"}));
    by_size.write(format!("www/{APP}"), &impostor);
    by_size.ok("publish repo main filesystem:www:");
    assert_eq!(read_tree(by_size.path("www"))[APP], impostor);
    by_size.ok("export -verify filesystem:www:");
    assert_eq!(read_tree(by_size.path("www"))[APP], app().bytes());

    let by_sum = with_endpoint(json!({"linkMethod": "copy", "verifyMethod": "md5"}));
    by_sum.write(format!("www/{APP}"), &impostor);
    by_sum.write(format!("www/{PACKAGES}"), "an older index");
    assert_contains(
        by_sum.fails("publish repo main filesystem:www:").stderr,
        format!("{APP} is there already"),
    );
    by_sum.ok("publish update -force-overwrite stable filesystem:www:");
    client(&by_sum, format!("file:{}", by_sum.path("www").display())).install("app");
}

#[test]
fn an_endpoint_gets_the_own_tree_only_where_nothing_was_ever_published() {
    let sandbox = with_endpoint(json!({}));
    assert_contains(
        sandbox.fails("export filesystem:www:").stderr,
        "nothing is published",
    );
    sandbox.ok("publish repo -distribution=private main");
    sandbox.ok("publish repo main filesystem:www:debian");
    assert_contains(
        sandbox.ok("export filesystem:www:debian"),
        "the publications of filesystem:www",
    );
    assert_contains(
        sandbox.ok("export filesystem:www:copy"),
        "the root's own tree",
    );
    assert!(sandbox.path("www/copy/dists/private/InRelease").exists());

    sandbox.ok("publish drop stable filesystem:www:debian");
    sandbox.ok("export filesystem:www:debian");
    sandbox.ok("export filesystem:www");
    assert!(
        read_tree(sandbox.path("www"))
            .keys()
            .all(|path| path.starts_with("copy/"))
    );
    sandbox.ok("export -own-tree filesystem:www:debian");
    assert!(sandbox.path("www/debian/dists/private/InRelease").exists());

    assert_contains(
        sandbox.fails("export filesystem:www:../out").stderr,
        "prefix",
    );
    assert_eq!(
        sandbox
            .fails("export -link-method=copy filesystem:www:")
            .code,
        2
    );
}

#[test]
fn a_public_directory_that_aptly_wrote_is_taken_over_in_place() {
    let sandbox = Sandbox::as_aptly();
    let aptly = |line: &str| sandbox.tool("/usr/bin/aptly").args(line.words()).ok();
    let public = sandbox.root().join("public");
    for deb in [
        app(),
        Deb::new("tool++", "1.0+git~1"),
        Deb::new("lost", "1"),
    ] {
        deb.write(sandbox.path("first"));
    }
    Deb::new("second", "1").write(sandbox.path("second"));
    aptly("repo create -distribution=stable main");
    aptly("repo add main first");
    aptly("publish repo -skip-signing -skip-contents -acquire-by-hash main");
    aptly("repo add main second");
    aptly("publish update -skip-signing stable");
    let lost = "pool/main/l/lost/lost_1_amd64.deb";
    fs::remove_file(in_pool(&sandbox, lost)).unwrap();
    fs::remove_file(public.join(lost)).unwrap();
    fs::remove_file(in_pool(&sandbox, PLUS)).unwrap();
    write_file(public.join("pool/main/a/app/own.deb"), "mine");
    let changed_at = |path| {
        fs::metadata(public.join(path))
            .map(|it| (it.ino(), it.ctime_nsec()))
            .unwrap()
    };
    let before = changed_at(PLUS);

    sandbox.ok("db import-aptly");
    sandbox.ok("repo remove main app");
    let outcome = sandbox.run("publish update -skip-signing stable");
    assert_eq!(outcome.code, 0, "{outcome:?}");
    assert_contains(outcome.stderr, format!("{lost} is still missing"));
    assert_eq!(changed_at(PLUS), before);
    assert!(!public.join(APP).exists());
    let apt = Apt::new().trusted(format!("file:{} stable main", public.display()));
    apt.update();
    apt.install("tool++");

    sandbox.ok("publish drop stable");
    assert!(!public.join("dists").exists());
    assert_eq!(
        Vec::from_iter(read_tree(public).keys()),
        ["pool/main/a/app/own.deb"]
    );
}
