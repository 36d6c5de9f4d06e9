//! `ROOT/public` and `filesystem:` endpoints, which publishing keeps in sync.

use super::servers::{Kind, Store};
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

/// A script edits and signs what is published at `target`, whose files `get` and `put` reach.
fn sign_by_hand_publish_others_and_drop(
    sandbox: &Sandbox,
    target: &str,
    url: &str,
    get: &dyn Fn(&str) -> Option<Vec<u8>>,
    put: &dyn Fn(&str, &[u8]),
) {
    let key = GpgKey::generate(sandbox, "script");
    let run = |command: &str| sandbox.ok(format!("publish {command} {target}"));
    run("repo -skip-signing main");
    let release = [
        &b"Note: edited\n"[..],
        &get("dists/stable/Release").unwrap(),
    ]
    .concat();
    put("dists/stable/Release", &release);
    put("dists/stable/Release.gpg", &key.sign_detached(&release));
    put(IN_RELEASE, &key.clearsign(&release));
    put("dists/stable/main/notes", b"by hand");
    put("dists/stable-notes", b"by hand");

    run("repo -distribution=stable/updates main");
    run("repo -distribution=testing main");
    run("drop testing");
    assert_eq!(get("dists/stable/Release").unwrap(), release);
    let apt = Apt::new().signed(format!("{url} stable main"), &key.keyring);
    apt.update();

    run("drop stable");
    for gone in ["Release", "Release.gpg", "InRelease", "main/notes"] {
        assert_eq!(get(&format!("dists/stable/{gone}")), None, "{gone}");
    }
    for stays in ["dists/stable-notes", "dists/stable/updates/InRelease", APP] {
        assert!(get(stays).is_some(), "{stays}");
    }
}

#[test]
fn a_publish_touches_only_its_own_distribution_and_a_drop_takes_it_whole() {
    let as_aptly = stocked(Sandbox::as_aptly());
    let endpoint = with_endpoint(json!({}));
    for (sandbox, target, root) in [
        (&as_aptly, ".", as_aptly.root().join("public")),
        (&endpoint, "filesystem:www:a/b", endpoint.path("www/a/b")),
    ] {
        sign_by_hand_publish_others_and_drop(
            sandbox,
            target,
            &format!("file:{}", root.display()),
            &|path| fs::read(root.join(path)).ok(),
            &|path, bytes| drop(write_file(root.join(path), bytes)),
        );
        assert!(!root.join("dists/stable/main").exists());
    }
}

#[test]
fn so_it_is_in_each_object_store() {
    for kind in [Kind::S3, Kind::Azure, Kind::Gcs, Kind::Swift, Kind::JFrog] {
        let store = Store::start(kind);
        sign_by_hand_publish_others_and_drop(
            &store.sandbox(json!({})),
            &store.name(),
            &store.url(),
            &|path| store.has(path).then(|| store.get(path).text().into()),
            &|path, bytes| store.put(path, bytes),
        );
    }
}

#[test]
fn an_edit_lasts_until_its_own_publication_is_published_or_an_export_is_asked_for() {
    let sandbox = stocked(Sandbox::as_aptly());
    sandbox.set_env("SOURCE_DATE_EPOCH", "1700000000");
    let public = sandbox.root().join("public");
    let path = public.join("dists/stable/Release");
    sandbox.ok("publish repo -skip-signing main");
    sandbox.ok("publish repo -distribution=other main");
    let published = sandbox.read(&path);
    sandbox.write(&path, published.replace("Origin: .", "Origin: X"));
    sandbox.ok("publish update -skip-signing stable");
    assert_eq!(sandbox.read(&path), published);

    sandbox.write(&path, "edited");
    fs::remove_dir_all(sandbox.root().join("exports")).unwrap();
    sandbox.ok(format!("export -force-overwrite {}", public.display()));
    assert_eq!(sandbox.read(&path), published);

    // With its Release gone there is nothing left to spare.
    fs::remove_dir_all(public.join("dists")).unwrap();
    sandbox.ok("publish update other");
    assert_eq!(sandbox.read(&path), published);
}

#[test]
fn a_drop_follows_no_link_and_leaves_a_distribution_that_it_never_wrote() {
    let sandbox = with_endpoint(json!({}));
    sandbox.write(format!("www/{APP}"), "another root's");
    sandbox.write("www/dists/stable/Release", "another root's");
    sandbox.fails("publish repo main filesystem:www:");
    sandbox.ok("publish drop stable filesystem:www:");
    assert_eq!(read_tree(sandbox.path("www")).len(), 2);

    sandbox.ok("publish repo main filesystem:www:own");
    let outside = sandbox.write("outside/file", "stays");
    let dists = sandbox.path("www/own/dists/stable");
    std::os::unix::fs::symlink(sandbox.path("outside"), dists.join("link")).unwrap();
    fs::create_dir_all(dists.join("empty/inside")).unwrap();
    sandbox.ok("publish drop stable filesystem:www:own");
    assert!(outside.exists() && !sandbox.path("www/own").exists());
}

#[test]
fn as_aptly_a_prefix_always_has_a_pool_and_a_removed_component_goes_whole() {
    let sandbox = stocked(Sandbox::as_aptly());
    let prefix = sandbox.root().join("public/p");
    sandbox.ok("repo create empty");
    sandbox.ok("publish repo -acquire-by-hash -component=main,extra empty main p");
    sandbox.ok("publish remove -component=extra stable p");
    assert!(!prefix.join("dists/stable/extra").exists());
    assert_eq!(fs::read_dir(prefix.join("pool")).unwrap().count(), 0);
    sandbox.ok("publish drop stable p");
    assert_eq!(fs::read_dir(prefix).unwrap().count(), 0);
}
