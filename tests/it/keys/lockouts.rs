//! A publish is refused just where apt would refuse it.

use super::*;

#[test]
fn each_refused_change_stops_apt_once_forced_and_no_other_does() {
    let (archive, server) = served();
    for (at, (flags, refusal)) in [
        ("-origin=Other", Some("Origin")),
        ("-label=Other", Some("Label")),
        ("-codename=other -suite=stable", Some("Codename")),
        ("-notautomatic=yes", Some("default priority")),
        ("-skip-signing", Some("no longer signed")),
        ("-version=2 -butautomaticupgrades=yes -valid-for=7d", None),
    ]
    .into_iter()
    .enumerate()
    {
        archive.ok(format!("publish repo main p{at}"));
        let apt = archive.client(&format!("{}/p{at}", server.url));
        apt.update();
        let command = format!("publish update {flags} stable p{at}");
        if let Some(refusal) = refusal {
            assert_contains(archive.fails(&command).stderr, refusal);
            apt.update();
            let forced = archive.run(format!("{command} -force-lockout"));
            assert_contains(forced.stderr, refusal);
        } else {
            archive.ok(command);
        }
        let outcome = apt.run("update --error-on=any");
        assert_eq!(
            outcome.code != 0,
            refusal.is_some(),
            "{flags}: {}",
            outcome.stderr
        );
    }
}

#[test]
fn a_signed_by_holds_through_later_generations_and_a_drop() {
    let (archive, server) = served();
    archive.configure(json!({"historyKeep": 1}));
    let old = fingerprints(&archive).remove(0);
    archive.ok(format!("publish repo -signed-by={old} main"));
    let new = another_key(&archive);
    let apt = Apt::new().line(format!("deb {} stable main", server.url));
    write_file(
        apt.path("etc/apt/trusted.gpg.d/both.asc"),
        archive.ok("key export"),
    );
    apt.update();

    let both = format!("-gpg-key={old} -gpg-key={new} -signed-by={old},{new}");
    archive.ok(format!("publish update {both} stable"));
    archive.ok("publish resign stable");
    archive.ok("publish resign stable");
    let reason = format!("accept only {old} until");
    let resign = format!("publish resign -gpg-key={new} stable");
    assert_contains(archive.fails(resign).stderr, &reason);
    archive.ok("publish drop stable");
    let again = format!("publish repo -gpg-key={new} main");
    assert_contains(archive.fails(&again).stderr, &reason);

    archive.ok(format!("{again} -force-lockout"));
    assert!(apt.try_update().is_err());
    archive.ok("publish update stable");
    archive.ok("db verify");
}

#[test]
fn a_signed_by_ends_with_the_validity_of_its_release() {
    let archive = Archive::published();
    let old = fingerprints(&archive).remove(0);
    archive.ok(format!(
        "publish update -signed-by={old} -valid-for=7d stable"
    ));
    let change = format!(
        "publish update -signed-by= -gpg-key={} stable",
        another_key(&archive)
    );
    archive.fails(&change);
    archive.set_now(jiff::Timestamp::now() + jiff::SignedDuration::from_hours(8 * 24));
    archive.ok(change);
}

#[test]
fn signed_by_takes_the_full_fingerprint_of_a_signer() {
    let archive = Archive::published();
    let key = fingerprints(&archive).remove(0);
    let refusal = |value: &str| archive.fails(format!("publish update -signed-by={value} stable"));
    for short in [&key[24..], &key[32..], &format!("0x{key}")] {
        assert_contains(refusal(short).stderr, format!("(write {key})"));
    }
    assert_contains(refusal(&"A".repeat(40)).stderr, "names no key that signs");
    archive.ok(format!(
        "publish update -signed-by={}! stable",
        key.to_lowercase()
    ));
    let server = archive.serve();
    archive.client(&server.url).update();
}

#[test]
fn the_keys_of_a_keyring_package_cannot_all_leave() {
    let (archive, _server) = served();
    archive.ok(format!("publish repo -keyring-package={PACKAGE} main"));
    let refusal = archive.fails(format!(
        "publish resign -gpg-key={} stable",
        another_key(&archive)
    ));
    assert_contains(&refusal.stderr, "earlier keyring package");
    assert_contains(&refusal.stderr, "key rotate");
}

#[test]
fn as_aptly_a_change_of_name_is_only_warned_of() {
    let archive = Archive::in_sandbox(Sandbox::as_aptly());
    archive.add(&Deb::new("app", "1"));
    archive.ok("publish repo main");
    let outcome = archive.run("publish update -origin=Other -skip-signing stable");
    assert_eq!(outcome.code, 0);
    assert_contains(outcome.stdout + &outcome.stderr, "Origin changes");
}
