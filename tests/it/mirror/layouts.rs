//! The shapes that real archives come in.

use super::archive::PACKAGES;
use super::*;

#[test]
fn entries_with_a_single_sum_get_the_same_key_as_any_other() {
    let reference = Scene::with(&["a"]);
    reference.mirror("");
    for sum in ["SHA256", "SHA512", "MD5sum"] {
        let mut scene = Scene::new();
        scene.archive.package_sums = vec![sum];
        scene.archive.release_sums = vec![if sum == "MD5sum" { "MD5Sum" } else { sum }];
        scene.archive.add(&Deb::new("a", "1.0"));
        scene.archive.publish();
        scene.shelf.configure(json!({"allow_weak_sums": true}));
        scene.mirror("");
        assert_eq!(
            keys_of(&scene.shelf, "m"),
            keys_of(&reference.shelf, "m"),
            "{sum}"
        );
        scene.shelf.ok("mirror update -force m");
        assert!(scene.server.take_downloads().is_empty(), "{sum}");
    }
}

#[test]
fn the_strongest_sum_counts() {
    let mut scene = Scene::new();
    scene.archive.package_sums = vec!["MD5sum", "SHA256", "SHA512"];
    scene.archive.release_sums = vec!["MD5Sum", "SHA512"];
    let deb = Deb::new("a", "1.0");
    scene.archive.add(&deb);
    let (right, wrong) = (archive::sum("SHA512", &deb.bytes()), "0".repeat(128));
    scene
        .archive
        .edit(PACKAGES, |text| text.replace(&right, &wrong));
    let release = scene.archive.publish();
    scene.create("");
    assert_contains(
        scene.shelf.fails("mirror update m").stderr,
        ".deb: SHA512 mismatch",
    );

    let index = std::fs::read(scene.archive.path(&format!("{PACKAGES}.gz"))).unwrap();
    write_file(
        scene.archive.path("Release"),
        release.replace(&archive::sum("SHA512", &index), &wrong),
    );
    assert_contains(
        scene.shelf.fails("mirror update m").stderr,
        "Packages.gz: SHA512 mismatch",
    );
}

#[test]
fn sources_without_a_files_field() {
    let mut scene = Scene::new();
    let index = "main/source/Sources";
    scene
        .archive
        .add_source(index, &SourcePackage::new("foo", "1.0-1"));
    scene.archive.edit(index, |text| {
        text.split("Files:\n").next().unwrap().to_owned()
    });
    scene.archive.publish();
    scene.mirror("-with-sources");
    assert_eq!(
        scene.pool(),
        [
            "foo_1.0-1.debian.tar.gz",
            "foo_1.0-1.dsc",
            "foo_1.0.orig.tar.gz"
        ]
    );
}

#[test]
fn a_component_that_release_calls_updates_main() {
    let mut scene = Scene::with(&["a"]);
    scene.archive.set("Components", "updates/main");
    scene.archive.publish();
    for (name, component) in [("short", "main"), ("long", "updates/main"), ("default", "")] {
        scene.shelf.ok(format!(
            "mirror create {name} {} stable {component}",
            scene.server.url()
        ));
        scene.shelf.ok(["mirror", "update", name]);
        assert_eq!(packages_of(&scene.shelf, name), ["a_1.0_amd64"]);
    }
    assert_contains(scene.shelf.ok("mirror show default"), "Components: main\n");
}

#[test]
fn flat_repositories() {
    let cases = [
        ("", "./", "./a.deb"),
        ("", ".", "a.deb"),
        ("sub/", "sub/", "sub/a.deb"),
    ];
    for (directory, suite, file) in cases {
        let mut scene = Scene::new();
        scene.archive.flatten(directory);
        scene.archive.add_as(
            "Packages",
            &Deb::new("a", "1.0").field("Depends", "b"),
            file,
        );
        scene
            .archive
            .add_to("Packages", &Deb::new("b", "1.0").arch("all"));
        scene.archive.add_to("Packages", &Deb::new("c", "1.0"));
        scene
            .archive
            .add_source("Sources", &SourcePackage::new("a", "1.0"));
        scene.archive.publish();
        let url = scene.server.url();
        scene.shelf.ok(format!(
            "mirror create -with-sources -filter=a -filter-with-deps m {url} {suite}"
        ));
        scene.shelf.ok("mirror update m");
        assert_eq!(
            scene.packages(),
            ["a_1.0_amd64", "a_1.0_source", "b_1.0_all"]
        );
        assert_contains(
            scene.shelf.ok("mirror show m"),
            format!("Distribution: ./{directory}\n"),
        );

        for extra in ["main", "-with-udebs", "-with-appstream"] {
            let refused = scene
                .shelf
                .fails(format!("mirror create x {url} {suite} {extra}"));
            assert_contains(refused.stderr, "a flat repository has no");
        }
    }
}

#[test]
fn whichever_listed_form_of_an_index_exists_is_used() {
    let forms = [
        Packing::Plain,
        Packing::Gzip,
        Packing::Xz,
        Packing::Zstd,
        Packing::Bzip2,
    ];
    for kept in forms {
        let mut scene = Scene::with(&["a"]);
        scene.archive.forms = forms.to_vec();
        scene.archive.publish();
        for form in forms.into_iter().filter(|form| *form != kept) {
            scene
                .archive
                .delete(&format!("{PACKAGES}{}", form.extension()));
        }
        scene.mirror("");
        assert_eq!(scene.packages(), ["a_1.0_amd64"], "{kept:?}");
    }
}

#[test]
fn by_hash_that_is_promised_but_absent() {
    let mut scene = Scene::with(&["a"]);
    scene.archive.set("Acquire-By-Hash", "yes");
    scene.archive.publish();
    std::fs::remove_dir_all(scene.archive.path("main/binary-amd64/by-hash")).unwrap();
    scene.mirror("");
    assert_eq!(scene.packages(), ["a_1.0_amd64"]);
}

#[test]
fn a_separate_index_for_all_and_empty_indexes() {
    let mut scene = Scene::new();
    scene.archive.set("Architectures", "all amd64 arm64");
    scene.archive.add_to(
        "main/binary-all/Packages",
        &Deb::new("data", "1.0").arch("all"),
    );
    scene.archive.add_to(
        "main/binary-arm64/Packages",
        &Deb::new("a", "1.0").arch("arm64"),
    );
    for forms in [vec![Packing::Plain], vec![Packing::Gzip]] {
        scene.archive.forms = forms;
        scene.archive.publish();
        scene.mirror("-architectures=amd64");
        assert_eq!(scene.packages(), ["data_1.0_all"]);
        scene.shelf.ok("mirror drop m");
    }
}

#[test]
fn an_empty_archive_is_a_mirror_of_nothing() {
    let scene = Scene::with(&[]);
    scene.mirror("");
    assert_contains(scene.shelf.ok("mirror show m"), "Number of packages: 0\n");
    scene.shelf.ok("snapshot create s from mirror m");
}

#[test]
fn of_two_builds_of_one_version_the_first_is_taken() {
    let mut scene = Scene::with(&["a"]);
    scene.archive.add_as(
        PACKAGES,
        &Deb::new("a", "1.0").file("etc/x", "x"),
        "pool/second.deb",
    );
    scene.archive.publish();
    scene.create("");
    assert_contains(
        scene.shelf.run("mirror update m").stderr,
        "two different a_1.0_amd64",
    );
    assert_eq!(scene.pool(), ["a_1.0_amd64.deb"]);
}

#[test]
fn what_release_does_not_offer_is_refused_unless_forced() {
    let mut scene = Scene::with(&["a"]);
    scene.archive.add_to(
        "extra/binary-arm64/Packages",
        &Deb::new("b", "1.0").arch("arm64"),
    );
    scene.archive.publish();
    let create = format!(
        "mirror create -architectures=arm64 m {} stable extra",
        scene.server.url()
    );
    assert_contains(scene.shelf.fails(&create).stderr, "no architecture arm64");
    let create = format!("{create} -force-architectures");
    assert_contains(scene.shelf.fails(&create).stderr, "no component extra");
    scene.shelf.ok(format!("{create} -force-components"));
    scene.shelf.ok("mirror update m");
    assert_eq!(scene.packages(), ["b_1.0_arm64"]);
}

#[test]
fn a_signed_release_that_lists_nothing_needs_ignore_checksums() {
    let (mut scene, key, keyring) = trust::signed();
    scene.archive.release_sums.clear();
    scene.archive.publish_signed(&key);
    scene.create(&keyring);
    assert_contains(
        scene.shelf.fails("mirror update m").stderr,
        format!("does not list {PACKAGES}"),
    );
    scene.shelf.ok("mirror update -ignore-checksums m");
    assert_eq!(scene.packages(), ["a_1.0_amd64"]);
}

#[test]
fn names_that_would_leave_the_archive_are_refused() {
    let mut scene = Scene::with(&["a"]);
    let url = scene.server.url();
    for distribution in ["../stable", "../", "./../x/"] {
        assert_contains(
            scene
                .shelf
                .fails(["mirror", "create", "m", &url, distribution])
                .stderr,
            "'..'",
        );
    }
    scene.archive.set("Components", "main ../../x");
    scene.archive.publish();
    assert_contains(
        scene
            .shelf
            .fails(["mirror", "create", "m", &url, "stable"])
            .stderr,
        "'..'",
    );
}
