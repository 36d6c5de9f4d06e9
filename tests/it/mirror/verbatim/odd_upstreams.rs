//! Upstreams that are halfway through a sync, partial, or made by hand.

use super::super::server::Fault;
use super::*;

#[test]
fn an_upstream_that_is_halfway_through_a_sync_changes_nothing() {
    let mut scene = Faithful::rich();
    scene.archive.fields.remove("Acquire-By-Hash");
    scene.release();
    scene.publish("", "stable");
    let first = scene.exported("debian");

    scene
        .archive
        .append("main/i18n/Translation-de", "\nPackage: new\n");
    scene.release();
    let translation = scene.archive.path("main/i18n/Translation-de.xz");
    let bytes = fs::read(&translation).unwrap();
    fs::write(
        &translation,
        &first["dists/stable/main/i18n/Translation-de.xz"],
    )
    .unwrap();
    assert_contains(
        scene.shelf.fails("mirror update m").stderr,
        "Translation-de.xz",
    );
    fs::remove_file(&translation).unwrap();
    assert_contains(
        scene.shelf.fails("mirror update m").stderr,
        "has no form of it",
    );
    assert_same_tree(&scene.exported("debian"), &first);

    // InRelease is enough for apt, and a Release of another state is not served beside it.
    fs::write(&translation, bytes).unwrap();
    let release = scene.archive.path("Release");
    let current = fs::read(&release).unwrap();
    fs::write(&release, &first["dists/stable/Release"]).unwrap();
    assert_contains(
        scene.shelf.run("mirror update m").stderr,
        "Release.gpg are left out",
    );
    assert!(
        !scene
            .exported("debian")
            .contains_key("dists/stable/Release.gpg")
    );
    fs::write(&release, &current).unwrap();
    scene.shelf.ok("mirror update m");
    assert_eq!(scene.exported("debian")["dists/stable/Release"], current);
}

#[test]
fn what_upstream_gains_is_taken_unless_the_mirror_was_told_what_to_take() {
    let mut scene = Faithful::with_app();
    scene.server.misbehave("dist-upgrader", Fault::Status(401));
    scene.publish("", "stable");
    scene.archive.set("Components", "main contrib");
    scene.archive.add_to(CONTRIB, &Deb::new("extra", "1"));
    scene.release();
    scene.shelf.ok("mirror update m");
    assert_same_tree(&scene.exported("debian"), &scene.upstream());
}

#[test]
fn a_file_outside_the_archive_or_missing_from_it_fails_unless_skipped() {
    let mut scene = Faithful::with_app();
    scene.archive.add(&Deb::new("lost", "1"));
    fs::remove_file(scene.archive.root.join("pool/lost_1_amd64.deb")).unwrap();
    scene
        .archive
        .add_as(PACKAGES, &Deb::new("out", "1"), "../out.deb");
    scene.release();
    scene.shelf.ok(scene.create_line("", "m", "stable"));
    assert_contains(scene.shelf.fails("mirror update m").stderr, "-skip-invalid");
    assert_contains(
        scene.shelf.fails("mirror update -skip-invalid m").stderr,
        "-skip-missing",
    );
    scene
        .shelf
        .ok("mirror update -skip-invalid -skip-missing m");
    scene.shelf.ok("publish mirror m debian");
    assert_eq!(packages_of(&scene.shelf, "m"), ["app_1_amd64"]);
    let taken = scene.exported("debian");
    assert!(taken.contains_key("pool/app_1_amd64.deb"));
    assert!(!scene.shelf.path("out/out.deb").exists());
    scene.shelf.ok("db verify");

    Deb::new("lost", "1").write(scene.archive.root.join("pool"));
    scene.shelf.ok("mirror update -skip-invalid m");
    assert!(
        scene
            .exported("debian")
            .contains_key("pool/lost_1_amd64.deb")
    );
}

#[test]
fn a_detached_signature_sha512_alone_and_no_release_at_all_are_copied_too() {
    let mut scene = Faithful::bare();
    scene.archive.fields.remove("Acquire-By-Hash");
    (scene.archive.package_sums, scene.archive.release_sums) = (vec!["SHA512"], vec!["SHA512"]);
    scene.archive.add(&Deb::new("app", "1"));
    scene.release();
    scene.archive.delete("InRelease");
    scene.publish("", "stable");
    assert_same_tree(&scene.exported("debian"), &scene.upstream());
    scene.shelf.ok("db verify");

    scene.archive.flatten("");
    scene.archive.add_to("Packages", &Deb::new("loose", "1"));
    scene.archive.publish();
    scene.archive.delete("Release");
    scene
        .shelf
        .ok(scene.create_line("-ignore-signatures", "f", "./"));
    scene.shelf.ok("mirror update -ignore-signatures f");
    scene.shelf.ok("publish mirror f vendor");
    let serving = scene.shelf.serve();
    let apt = Apt::new().trusted(format!("{}/vendor ./", serving.url));
    apt.update();
    assert_eq!(apt.download("loose"), Deb::new("loose", "1").bytes());
}

#[test]
fn ubuntus_images_are_taken_on_their_own_signature_and_its_upgrader_is_not_lost_in_silence() {
    let mut scene = Faithful::rich();
    let list = format!("{IMAGES}/SHA256SUMS");
    let sums = scene.extras.remove(&list).unwrap();
    let signature = scene.archive.path(&format!("{list}.gpg"));
    write_file(&signature, scene.key.sign_detached("another list"));
    scene.archive.set("Origin", "Ubuntu");
    scene.release();
    scene.shelf.ok(scene.create_line("", "m", "stable"));
    assert_contains(
        scene.shelf.fails("mirror update m").stderr,
        "-with-installer=false",
    );

    write_file(&signature, scene.key.sign_detached(sums));
    scene.server.misbehave("dist-upgrader", Fault::Status(503));
    assert_contains(scene.shelf.fails("mirror update m").stderr, "stable.tar.gz");
    scene.server.behave();
    scene.shelf.ok("mirror update m");
    scene.shelf.ok("publish mirror m debian");
    let taken = scene.exported("debian");
    assert_eq!(
        taken[&format!("dists/stable/{IMAGES}/netboot/mini.iso")],
        b"image"
    );
    assert_eq!(
        taken[&format!("dists/stable/{UPGRADER}/stable.tar.gz")],
        b"upgrader"
    );
}
