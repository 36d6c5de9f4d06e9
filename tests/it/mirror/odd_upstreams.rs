//! What a mirror says and keeps when upstream lacks something, or has something that it should not.

use std::fs;

use super::archive::PACKAGES;
use super::server::Fault;
use super::*;

#[track_caller]
fn update(scene: &Scene, flags: &str) -> String {
    let outcome = scene.shelf.run(format!("mirror update {flags} m"));
    assert_eq!(outcome.code, 0, "{outcome:?}");
    outcome.stderr
}

#[test]
fn indexes_that_release_does_not_list_are_named_and_passed_over() {
    let mut scene = Scene::with(&["a"]);
    scene.archive.set("Architectures", "amd64 arm64");
    scene.archive.publish();
    scene.create("-with-sources -with-udebs");
    let said = update(&scene, "");
    for index in [
        "binary-arm64/Packages",
        "source/Sources",
        "debian-installer/binary-amd64/Packages",
    ] {
        assert_contains(&said, format!("Upstream has no main/{index}"));
    }
    assert_eq!(scene.packages(), ["a_1.0_amd64"]);

    scene.archive.add_to(
        "main/binary-arm64/Packages",
        &Deb::new("a", "1.0").arch("arm64"),
    );
    scene.archive.publish();
    update(&scene, "");
    assert_eq!(scene.packages(), ["a_1.0_amd64", "a_1.0_arm64"]);

    scene.archive.set("Architectures", "amd64");
    scene.archive.indexes.remove("main/binary-arm64/Packages");
    scene.archive.publish();
    assert_contains(update(&scene, ""), "no architecture arm64");
    assert_eq!(scene.packages(), ["a_1.0_amd64"]);
}

#[test]
fn our_own_publication_of_sources_alone_can_be_mirrored() {
    let scene = Scene::new();
    SourcePackage::new("a", "1.0-1").write(scene.shelf.path("in"));
    for command in [
        "repo create -distribution=stable own",
        "repo add own in",
        "publish repo -architectures=source own",
    ] {
        scene.shelf.ok(command);
    }
    let Serving { url, .. } = &scene.shelf.serve();
    scene
        .shelf
        .ok(format!("mirror create -with-sources m {url} stable"));
    update(&scene, "");
    assert_eq!(scene.packages(), ["a_1.0-1_source"]);
}

#[test]
fn a_listed_index_that_is_not_there_has_a_way_out() {
    let mut scene = Scene::with(&["a"]);
    scene.archive.set("Architectures", "amd64 arm64");
    scene.archive.add_to(
        "main/binary-arm64/Packages",
        &Deb::new("a", "1.0").arch("arm64"),
    );
    scene.archive.publish();
    scene.create("");
    scene.server.misbehave("binary-arm64", Fault::Status(404));
    let said = scene.shelf.fails("mirror update m").stderr;
    assert_contains(&said, "answered 404");
    assert_contains(
        update(&scene, "-skip-missing"),
        "main/binary-arm64/Packages",
    );
    assert_eq!(scene.packages(), ["a_1.0_amd64"]);

    scene.shelf.ok(said.split('`').nth(1).unwrap());
    update(&scene, "");

    scene.archive.add(&Deb::new("b", "1.0"));
    scene.archive.publish();
    scene.server.misbehave("binary-amd64", Fault::Status(404));
    scene.shelf.fails("mirror update -skip-missing m");
    assert_eq!(scene.packages(), ["a_1.0_amd64"]);
}

#[test]
fn a_server_that_forbids_everything_is_said_to() {
    let scene = Scene::with(&["a"]);
    scene.server.misbehave("", Fault::Status(403));
    let said = scene
        .shelf
        .fails(["mirror", "create", "m", &scene.server.url(), "stable"])
        .stderr;
    assert_contains(&said, "403 Forbidden");
    assert_contains(&said, "if the archive needs a login");
}

#[test]
fn a_missing_file_can_be_left_out_until_it_is_there() {
    let scene = Scene::with(&["a", "b"]);
    scene.create("");
    scene.server.misbehave("pool/b_", Fault::Status(404));
    assert_contains(scene.shelf.fails("mirror update m").stderr, "-skip-missing");
    assert_contains(update(&scene, "-skip-missing"), "left out: b_1.0_amd64: ");
    assert_eq!(scene.packages(), ["a_1.0_amd64"]);
    scene.shelf.ok("db verify");

    scene.server.behave();
    scene.server.misbehave("pool/b_", Fault::Status(503));
    scene.shelf.fails("mirror update -skip-missing m");
    scene.server.behave();
    update(&scene, "-skip-missing");
    assert_eq!(scene.packages(), ["a_1.0_amd64", "b_1.0_amd64"]);
}

#[test]
fn installer_images_need_no_content_length() {
    let scene = Scene::with(&[]);
    let images = "main/installer-amd64/current/images";
    let mut listing = extras::add_installer(&scene.archive);
    write_file(scene.archive.path(&format!("{images}/empty")), "");
    listing += &format!("{}  ./empty\n", sha256_hex(""));
    write_file(scene.archive.path(&format!("{images}/SHA256SUMS")), listing);
    scene.server.misbehave("images/", Fault::NoLength);
    scene.mirror("-with-installer");
    assert_eq!(scene.pool(), ["MANIFEST", "empty", "linux"]);
}

#[test]
fn entries_for_other_architectures_are_left_out_once_some_are_chosen() {
    for suite in ["stable", "./"] {
        let mut scene = Scene::new();
        let index = if suite == "./" { "Packages" } else { PACKAGES };
        if suite == "./" {
            scene.archive.flatten("");
        }
        for arch in ["amd64", "arm64", "all"] {
            scene
                .archive
                .add_to(index, &Deb::new("a", "1.0").arch(arch));
        }
        scene.archive.publish();
        let url = scene.server.url();
        scene.shelf.ok(format!(
            "mirror create -architectures=amd64 m {url} {suite}"
        ));
        assert_contains(update(&scene, ""), "left out for their architecture: 1");
        assert_eq!(scene.pool(), ["a_1.0_all.deb", "a_1.0_amd64.deb"]);

        scene.shelf.ok(format!("mirror create any {url} {suite}"));
        scene.shelf.ok("mirror update any");
        assert_eq!(packages_of(&scene.shelf, "any").len(), 3);
    }
}

#[test]
fn paths_that_lead_up_and_versions_that_share_a_name_are_mirrored_and_published() {
    for flag in ["", "-on-demand"] {
        let mut scene = Scene::new();
        scene.archive.root = scene.shelf.mkdir("upstream/flat");
        scene.archive.flatten("");
        let debs = ["1.0", "1:1.0"].map(|version| (version, Deb::new("a", version)));
        scene
            .archive
            .add_as("Packages", &debs[0].1, "../pool/a_1.0_amd64.deb");
        scene
            .archive
            .add_as("Packages", &debs[1].1, "a_1.0_amd64.deb");
        scene.archive.publish();
        scene.shelf.ok(format!(
            "mirror create {flag} m {}/flat ./",
            scene.server.url()
        ));
        update(&scene, "");
        scene.shelf.ok("snapshot create s from mirror m");
        scene.shelf.ok("publish snapshot -distribution=stable s");

        let Serving { url, .. } = &scene.shelf.serve();
        let apt = Apt::new().trusted(format!("{url} stable main"));
        apt.update();
        for (version, deb) in &debs {
            assert_eq!(apt.download(&format!("a={version}")), deb.bytes());
        }

        scene
            .archive
            .edit("Packages", |text| text.replace("../pool", "../../pool"));
        scene.archive.publish();
        assert_contains(
            scene.shelf.fails("mirror update m").stderr,
            "leads out of the server",
        );
    }
}

#[test]
fn a_flat_repository_without_a_release_is_followed_unverified() {
    let mut scene = Scene::new();
    scene.archive.flatten("");
    let add = |scene: &mut Scene, name| {
        scene.archive.add_to("Packages", &Deb::new(name, "1.0"));
        scene.archive.publish();
        scene.archive.delete("Release");
    };
    add(&mut scene, "a");
    let create = format!("mirror create m {} ./", scene.server.url());
    let refused = scene
        .shelf
        .fails(format!("{create} -ignore-signatures=false"));
    assert_contains(refused.stderr, "-ignore-signatures accepts it");
    scene.shelf.ok(create);
    update(&scene, "");
    add(&mut scene, "b");
    update(&scene, "");
    assert_eq!(scene.packages(), ["a_1.0_amd64", "b_1.0_amd64"]);

    fs::remove_dir_all(&scene.archive.root).unwrap();
    scene.shelf.fails("mirror update m");
    assert_eq!(scene.packages().len(), 2);
}

#[test]
fn a_package_that_would_break_apt_is_named_and_can_be_left_out() {
    let mut scene = Scene::with(&["a"]);
    scene
        .archive
        .add(&Deb::new("bad", "1.0").field("Depends", "a (= )"));
    scene.archive.publish();
    scene.mirror("-filter=a");
    scene.shelf.ok("mirror edit -filter= m");
    let said = scene.shelf.fails("mirror update m").stderr;
    for part in ["bad_1.0_amd64 would break apt", "Depends", "-skip-invalid"] {
        assert_contains(&said, part);
    }
    assert_contains(update(&scene, "-skip-invalid"), "left out: bad_1.0_amd64");
    scene.publish();
    let Serving { url, .. } = &scene.shelf.serve();
    let apt = Apt::new().trusted(format!("{url} stable main"));
    apt.update();
    assert_eq!(
        (apt.candidate("a").is_some(), apt.candidate("bad")),
        (true, None)
    );
}
