//! `key rotate`.

use super::*;

#[test]
fn clients_that_only_update_and_upgrade_go_through_it() {
    let (archive, server) = served();
    let old = fingerprints(&archive).remove(0);
    archive.ok(format!(
        "publish repo -keyring-package={PACKAGE} -signed-by={old} main"
    ));
    let (machines, asleep) = (Machine::both(), Machine::old());
    for machine in machines.iter().chain([&asleep]) {
        machine.install_keyring_package(&server.url);
        machine.apt("update");
        machine.apt("install app");
    }
    let release_app = |version: &str, flags: &str| {
        archive.add(&Deb::new("app", version));
        archive.ok(format!("publish update {flags} stable"));
        for machine in &machines {
            machine.upgrade();
            assert_eq!(
                machine.apt.installed_version("app").as_deref(),
                Some(version)
            );
        }
    };

    assert_contains(archive.ok("key rotate"), "stage 2 of 3");
    assert_eq!(signers(&archive, "stable").len(), 2);
    // A script that knows nothing of the rotation does not undo it.
    release_app("2", &format!("-gpg-key={old} -signed-by={old}"));
    assert_contains(archive.ok("key rotate"), "stage 2 of 3");
    assert_contains(archive.ok("status"), "both keys sign until");
    assert_eq!(signers(&archive, "stable").len(), 2);

    assert_contains(archive.ok("key rotate -wait=0"), "is finished");
    let new = signers(&archive, "stable");
    assert!(new.len() == 1 && new[0] != old);
    assert_contains(archive.text(IN_RELEASE), format!("Signed-By: {}\n", new[0]));
    machines.iter().for_each(Machine::upgrade);
    // Changes of keys are not what a rollback undoes.
    archive.ok("publish rollback stable");
    assert_lacks(archive.text(PACKAGES), "Version: 2\n");
    release_app("3", "");
    release_app("4", "");
    let keyring = machines[0]
        .apt
        .path(format!("usr/share/keyrings/{PACKAGE}.gpg"));
    let trusted = gpg(&archive, &format!("--show-keys {}", keyring.display()));
    assert!(trusted.contains(&new[0]) && !trusted.contains(&old));
    assert_contains(asleep.try_apt("update").unwrap_err(), "NO_PUBKEY");

    let refusal = archive.fails(format!("publish update -gpg-key={old} stable"));
    assert_contains(refusal.stderr, "is retired");
    assert_contains(archive.ok("key rotate -status"), "No rotation");
    archive.ok("db verify");
}

#[test]
fn clients_that_rely_on_the_signed_by_of_release_go_through_it() {
    let (archive, server) = served();
    let old = fingerprints(&archive).remove(0);
    archive.ok(format!("publish repo -signed-by={old} main"));
    let new = another_key(&archive);
    let entry = format!("deb {} stable main", server.url);
    let clients = [Apt::new(), Apt::three()].map(|apt| apt.line(&entry));
    for apt in &clients {
        write_file(
            apt.path("etc/apt/trusted.gpg.d/both.asc"),
            archive.ok("key export"),
        );
    }
    let start = format!("key rotate -to={new} -wait=0");
    for step in ["key list", &start, "key rotate", "publish update stable"] {
        archive.ok(step);
        for apt in &clients {
            let outcome = apt.run("update --error-on=any");
            assert_eq!(outcome.code, 0, "after {step}: {}", outcome.stderr);
        }
    }
    assert_eq!(signers(&archive, "stable"), [new]);
}

#[test]
fn it_waits_goes_on_after_a_failure_and_can_be_cancelled() {
    let archive = Archive::published();
    let old = fingerprints(&archive).remove(0);
    let www = json!({"FileSystemPublishEndpoints": {"www": {"rootDir": archive.path("www")}}});
    archive.configure(www.clone());
    archive.ok("publish repo main filesystem:www:");
    archive.configure(json!({"FileSystemPublishEndpoints": {}}));
    archive.fails("key rotate -wait=7d");
    assert_contains(archive.ok("key rotate -status"), "stage 1 of 3");
    archive.configure(www);
    let outcome = archive.run("key rotate");
    assert_contains(outcome.stdout, "stage 2 of 3");
    assert_contains(outcome.stderr, "has no keyring package");
    assert_eq!(fingerprints(&archive).len(), 2);

    let new = fingerprints(&archive)
        .into_iter()
        .find(|key| *key != old)
        .unwrap();
    let early = archive.fails(format!("publish resign -gpg-key={new} stable"));
    assert_contains(early.stderr, "before its rotation has ended");
    assert_contains(
        archive.fails(format!("key remove {old}")).stderr,
        "rotation",
    );
    assert_contains(
        archive.fails(format!("key rotate -to={old}")).stderr,
        "only one",
    );
    archive.set_now(jiff::Timestamp::now() + jiff::SignedDuration::from_hours(8 * 24));
    assert_contains(
        archive.ok("key rotate -status"),
        "the old key can be retired",
    );

    assert_contains(archive.ok("key rotate -cancel"), "is cancelled");
    archive.ok("publish repo -distribution=testing main");
    for distribution in ["stable", "testing"] {
        assert_eq!(signers(&archive, distribution), [old.as_str()]);
    }
}

#[test]
fn it_leaves_a_weak_key_of_gpgs_and_takes_no_weak_one() {
    let archive = Archive::new();
    archive.add(&Deb::new("app", "1"));
    let own = fingerprints(&archive).remove(0);
    let weak = gpg_key(&archive, "", "weak", "rsa1024 sign never");
    archive.ok(format!("publish repo -gpg-key={weak} main"));
    let refusal = archive.fails(format!("key rotate -from={own} -to={weak}"));
    assert_contains(refusal.stderr, "apt 3 refuses it");

    archive.ok(format!("key rotate -to={own}"));
    let server = archive.serve();
    let keys = archive.write("both.asc", http_get(format!("{}/key.asc", server.url)).body);
    for apt in [Apt::new(), Apt::three()] {
        apt.signed(format!("{} stable main", server.url), &keys)
            .update();
    }
    assert_contains(archive.ok("key rotate -force-lockout"), "is finished");
    assert_eq!(signers(&archive, "stable"), [own]);
    assert_contains(archive.ok("key list"), "(retired, rsa");
}
