//! Which Release files are believed.

use std::fs;

use super::*;

pub(super) fn signed() -> (Scene, GpgKey, String) {
    let scene = Scene::with(&["a"]);
    scene.shelf.configure(json!({"gpgDisableVerify": false}));
    let key = GpgKey::generate(&scene.shelf, "archive");
    scene.archive.publish_signed(&key);
    let flag = format!("-keyring={}", key.keyring.display());
    (scene, key, flag)
}

#[test]
fn either_form_of_signature_is_verified_on_the_original_bytes() {
    let (scene, key, keyring) = signed();
    for line_end in ["\n", "\r\n"] {
        for absent in [&["InRelease"][..], &["Release", "Release.gpg"]] {
            let release = scene.archive.publish().replace('\n', line_end);
            write_file(scene.archive.path("Release"), &release);
            write_file(scene.archive.path("InRelease"), key.clearsign(&release));
            write_file(
                scene.archive.path("Release.gpg"),
                key.sign_detached(&release),
            );
            absent.iter().for_each(|name| scene.archive.delete(name));

            scene.create(&keyring);
            scene.shelf.ok(format!("mirror update {keyring} m"));
            assert_eq!(scene.packages(), ["a_1.0_amd64"]);
            scene.server.take_requests();
            scene.shelf.ok(format!("mirror update {keyring} m"));
            assert!(
                scene
                    .server
                    .take_targets()
                    .iter()
                    .all(|it| it.contains("Release"))
            );
            scene.shelf.ok("mirror drop m");
        }
    }
}

#[test]
fn the_default_keyring_is_used_and_an_unknown_key_is_named() {
    let (scene, key, _) = signed();
    let refused = scene
        .shelf
        .fails(["mirror", "create", "m", &scene.server.url(), "stable"]);
    assert_contains(refused.stderr, key.id());
    fs::copy(
        &key.keyring,
        scene.shelf.gnupg_home().join("trustedkeys.gpg"),
    )
    .unwrap();
    scene.mirror("");
    assert_eq!(scene.packages(), ["a_1.0_amd64"]);
}

#[test]
fn an_unchanged_release_is_judged_by_the_keys_of_today() {
    let (scene, _, keyring) = signed();
    scene.create("-ignore-signatures");
    scene.shelf.ok("mirror update -ignore-signatures m");
    assert_contains(
        scene.shelf.fails("mirror update m").stderr,
        "not in the keyring",
    );
    scene.shelf.ok(format!("mirror update {keyring} m"));
    assert_contains(
        scene.shelf.fails("mirror update m").stderr,
        "not in the keyring",
    );
}

#[test]
fn a_release_that_was_altered_or_stripped_is_refused() {
    let (scene, _, keyring) = signed();
    scene.create(&keyring);
    let update = || {
        scene
            .shelf
            .fails(format!("mirror update {keyring} m"))
            .stderr
    };
    for name in ["InRelease", "Release"] {
        let path = scene.archive.path(name);
        fs::write(
            &path,
            fs::read_to_string(&path)
                .unwrap()
                .replace("Upstream", "Impostor"),
        )
        .unwrap();
        assert_contains(update(), format!("/{name}: no acceptable signature"));
        scene.archive.delete(if name == "Release" {
            "Release.gpg"
        } else {
            name
        });
    }
    assert_contains(update(), "Release is not signed");
    assert_lacks(scene.shelf.ok("mirror show m"), "Impostor");
}

#[test]
fn text_around_the_signed_part_is_never_used() {
    let (scene, _, keyring) = signed();
    let path = scene.archive.path("InRelease");
    let signed = fs::read_to_string(&path).unwrap();
    fs::write(
        &path,
        format!("Label: before\n\n{signed}\nCodename: after\n"),
    )
    .unwrap();
    scene.create(&keyring);
    let fields = scene.shelf.json("mirror show -json m")["Meta"].clone();
    assert_eq!(
        (
            &fields["Origin"],
            fields.get("Label"),
            fields.get("Codename")
        ),
        (&json!("Upstream"), None, None)
    );
}

#[test]
fn ignoring_signatures_reads_a_lone_inrelease() {
    let (scene, _, _) = signed();
    scene.archive.delete("Release");
    scene.create("-ignore-signatures");
    scene.shelf.ok("mirror update -ignore-signatures m");
    assert_eq!(scene.packages(), ["a_1.0_amd64"]);
}

#[test]
fn an_older_release_is_refused() {
    let (mut scene, key, keyring) = signed();
    scene.create(&keyring);
    scene.shelf.ok(format!("mirror update {keyring} m"));
    scene.archive.set("Date", "Wed, 31 Dec 2025 23:59:59 UTC");
    scene.archive.remove("a");
    scene.archive.publish_signed(&key);
    assert_contains(
        scene
            .shelf
            .fails(format!("mirror update {keyring} m"))
            .stderr,
        "older than the one held",
    );
    assert_eq!(scene.packages(), ["a_1.0_amd64"]);
    scene
        .shelf
        .ok(format!("mirror update -allow-older-release {keyring} m"));
    assert!(scene.packages().is_empty());
}

#[test]
fn a_release_past_its_valid_until_is_refused_or_as_aptly_warned_of() {
    let (mut scene, key, keyring) = signed();
    scene
        .archive
        .set("Valid-Until", "Thu, 01 Jan 2099 00:00:00 UTC");
    scene.archive.publish_signed(&key);
    let update = format!("mirror update {keyring} m");
    scene.create(&keyring);
    scene.shelf.ok(&update);

    scene.shelf.set_now("2099-01-01T00:00:01Z");
    assert_contains(scene.shelf.fails(&update).stderr, "expired on 2099-01-01");
    scene.shelf.ok(format!("{update} -allow-expired-release"));

    let aptly = Sandbox::as_aptly();
    aptly.set_now("2099-01-01T00:00:01Z");
    let warned = aptly.run(format!(
        "mirror create {keyring} m {} stable",
        scene.server.url()
    ));
    assert_eq!(warned.code, 0);
    assert_contains(warned.stderr, "expired on 2099-01-01");
}

#[test]
fn debians_own_release_verifies_against_debians_keyring() {
    let lists = fs::read_dir("/var/lib/apt/lists").unwrap().flatten();
    let is_debians = |text: &String| text.contains("\nOrigin: Debian\n");
    let releases: Vec<_> = lists
        .filter(|entry| entry.file_name().to_string_lossy().ends_with("_InRelease"))
        .map(|entry| fs::read_to_string(entry.path()).unwrap())
        .filter(is_debians)
        .collect();
    assert!(
        !releases.is_empty(),
        "run `apt-get update` on a Debian machine first"
    );
    let (scene, _, _) = signed();
    for release in releases {
        write_file(scene.archive.path("InRelease"), release);
        scene.create(
            "-allow-expired-release -allow-releaseinfo-change \
             -keyring=/usr/share/keyrings/debian-archive-keyring.gpg",
        );
        let shown = scene.shelf.json("mirror show -json m");
        assert_eq!(
            (&shown["Meta"]["Origin"], &shown["Components"][0]),
            (&json!("Debian"), &json!("main"))
        );
        scene.shelf.ok("mirror drop m");
    }
}

#[test]
fn an_inrelease_that_appears_beside_a_stale_release_is_seen() {
    for flag in ["", "-ignore-signatures"] {
        let (mut scene, key, keyring) = signed();
        let stale = ["Release", "Release.gpg"].map(|name| scene.archive.path(name));
        let stale = stale.map(|path| (fs::read(&path).unwrap(), path));
        scene.archive.delete("InRelease");
        scene.create(&keyring);
        scene.shelf.ok(format!("mirror update {flag} m"));

        scene.archive.add(&Deb::new("b", "1.0"));
        scene.archive.publish_signed(&key);
        for (bytes, path) in stale {
            write_file(path, bytes);
        }
        scene.shelf.ok(format!("mirror update {flag} m"));
        assert_eq!(scene.packages(), ["a_1.0_amd64", "b_1.0_amd64"]);
    }
}
