//! A Release that is well signed, and still not the one to follow.

use super::trust::signed;
use super::*;

/// The flavor's own defaults, with the archive's key in the default keyring.
fn as_aptly(key: &GpgKey) -> Sandbox {
    let aptly = Sandbox::as_aptly();
    std::fs::copy(&key.keyring, aptly.gnupg_home().join("trustedkeys.gpg")).unwrap();
    aptly
}

#[track_caller]
fn warns(sandbox: &Sandbox, command: &str, part: &str) {
    let outcome = sandbox.run(command);
    assert_eq!(outcome.code, 0, "{outcome:?}");
    assert_contains(outcome.stderr, part);
}

#[test]
fn a_release_from_the_future_is_refused_and_blocks_no_later_one() {
    let (mut scene, key, keyring) = signed();
    scene.shelf.set_now("2026-06-01T00:00:00Z");
    scene.create(&keyring);
    let mut date = |date: &str| {
        scene.archive.set("Date", date);
        scene.archive.publish_signed(&key);
    };
    date("Mon, 01 Jun 2026 00:00:10 UTC");
    scene.shelf.ok("mirror update m");
    date("Tue, 01 Jun 2027 00:00:00 UTC");
    assert_contains(scene.shelf.fails("mirror update m").stderr, "not valid yet");
    scene.shelf.ok("mirror update -allow-future-release m");
    date("Sun, 31 May 2026 00:00:00 UTC");
    scene.shelf.ok("mirror update m");
}

#[test]
fn a_new_identity_stops_a_mirror_where_it_stops_apt() {
    let (mut scene, key, keyring) = signed();
    let url = scene.server.url();
    let (aptly, apt) = (
        as_aptly(&key),
        Apt::new().signed(format!("{url} stable main"), &key.keyring),
    );
    scene.mirror(&keyring);
    aptly.ok(format!("mirror create m {url} stable"));
    apt.update();
    let changes = [
        ("Origin", "Other", "Origin from \"Upstream\" to \"Other\""),
        ("Label", "New", "Label from \"\" to \"New\""),
        ("Codename", "next", "Codename"),
        ("NotAutomatic", "yes", "priority from \"500\" to \"1\""),
        ("Version", "2", ""),
    ];
    for (field, value, complaint) in changes {
        scene.archive.set(field, value);
        scene.archive.publish_signed(&key);
        let ours = scene.shelf.run("mirror update m");
        assert_eq!(
            ours.code == 0,
            apt.run("update").code == 0,
            "{field}: {ours:?}"
        );
        assert_contains(ours.stderr, complaint);
        warns(&aptly, "mirror update m", complaint);

        apt.run("update --allow-releaseinfo-change");
        scene.shelf.ok("mirror update -allow-releaseinfo-change m");
        assert_lacks(scene.shelf.run("mirror update m").stderr, "changed");
    }
}

#[test]
fn another_suites_release_is_refused_until_it_is_accepted() {
    // As Debian names its suites, and as Ubuntu does.
    for (suite, codename) in [("unstable", "sid"), ("stable-proposed", "stable")] {
        let (mut scene, key, keyring) = signed();
        scene.archive.set("Codename", codename);
        scene.archive.publish_signed(&key);
        scene.mirror(&keyring);
        scene.archive.set("Suite", suite);
        scene.archive.add(&Deb::new("untested", "1.0"));
        scene.archive.publish_signed(&key);

        let complaint = format!("is that of {suite:?}, not of \"stable\"");
        let create = format!("mirror create {keyring} new {} stable", scene.server.url());
        for command in ["mirror update m", &create] {
            assert_contains(scene.shelf.fails(command).stderr, &complaint);
        }
        assert_eq!(scene.packages(), ["a_1.0_amd64"]);
        warns(&as_aptly(&key), &create, &complaint);

        scene
            .shelf
            .ok(format!("{create} -allow-releaseinfo-change"));
        scene.shelf.ok("mirror update new");
    }
}

#[test]
fn a_release_can_name_the_keys_that_may_sign_the_next() {
    let (mut scene, key, _) = signed();
    let stranger = GpgKey::generate(&scene.shelf, "stranger");
    let both = [&key, &stranger]
        .map(|key| std::fs::read(&key.keyring).unwrap())
        .concat();
    let apt = Apt::new().line(format!("deb {} stable main", scene.server.url()));
    write_file(apt.path("etc/apt/trusted.gpg.d/both.gpg"), &both);
    write_file(scene.shelf.gnupg_home().join("trustedkeys.gpg"), &both);
    scene.archive.set("Signed-By", &key.fingerprint);
    scene
        .archive
        .set("Valid-Until", "Thu, 01 Jan 2099 00:00:00 UTC");
    scene.archive.publish_signed(&key);
    scene.mirror("");
    apt.update();

    scene.archive.set("Date", "Fri, 02 Jan 2026 00:00:00 UTC");
    scene.archive.publish_signed(&stranger);
    assert!(apt.try_update().is_err());
    assert_contains(
        scene.shelf.fails("mirror update m").stderr,
        &key.fingerprint,
    );
    scene.archive.publish_signed(&key);
    scene.shelf.ok("mirror update m");
}

#[test]
fn weak_sums_need_a_flag_and_as_aptly_bring_a_warning() {
    for in_release in [true, false] {
        let (mut scene, key, keyring) = signed();
        scene.create(&keyring);
        let aptly = as_aptly(&key);
        aptly.ok(format!("mirror create m {} stable", scene.server.url()));
        if in_release {
            scene.archive.release_sums = vec!["MD5Sum"];
        } else {
            scene.archive.package_sums = vec!["MD5sum", "SHA1"];
        }
        scene.archive.add(&Deb::new("b", "1.0"));
        scene.archive.publish_signed(&key);

        for _ in 0..2 {
            assert_contains(
                scene.shelf.fails("mirror update m").stderr,
                "-allow-weak-sums",
            );
            scene.shelf.ok("mirror update -allow-weak-sums m");
            assert_eq!(scene.packages(), ["a_1.0_amd64", "b_1.0_amd64"]);
        }
        warns(&aptly, "mirror update m", "only weak sums");
    }
}

#[test]
fn a_mirror_remembers_its_keyring() {
    let (scene, key, _) = signed();
    let (shelf, url) = (&scene.shelf, scene.server.url());
    std::fs::copy(&key.keyring, shelf.path("vendor.gpg")).unwrap();
    let suggestion = |flags: &str, name: &str| {
        let said = shelf.ok(format!("mirror create {flags} '{name}' {url} stable"));
        said.split('`').nth(1).unwrap().replace("debshelf ", "")
    };
    for command in [
        suggestion("-keyring=./vendor.gpg", "m"),
        suggestion("-ignore-signatures", "n 2"),
    ] {
        shelf.command().current_dir("/").args(command.words()).ok();
    }
    let shown = format!("Keyrings: {}\n", shelf.path("vendor.gpg").display());
    assert_contains(shelf.ok("mirror show m"), shown);

    let other = GpgKey::generate(shelf, "other");
    std::fs::copy(&other.keyring, shelf.gnupg_home().join("trustedkeys.gpg")).unwrap();
    scene.archive.publish_signed(&other);
    assert_contains(shelf.fails("mirror update m").stderr, "not in the keyring");
    shelf.ok(format!(
        "mirror update -keyring={} m",
        other.keyring.display()
    ));
    shelf.fails("mirror update m");

    assert_contains(
        shelf.fails("mirror edit -keyring=./typo.gpg m").stderr,
        "typo.gpg",
    );
    std::fs::remove_file(shelf.path("vendor.gpg")).unwrap();
    warns(shelf, "mirror update m", "vendor.gpg of mirror m is gone");
    shelf.ok("mirror edit -keyring= m");
    assert_lacks(shelf.run("mirror update m").stderr, "gone");
}
