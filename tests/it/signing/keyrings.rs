//! Keyrings as users have them, and changes to them.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use debshelf::config::{Config, Flavor};
use debshelf::ops::Shelf;
use debshelf::ops::key::{self, KeySource};
use debshelf::report::LogReporter;
use debshelf::sign::Keyring;

use super::{TEXT, fingerprints, gpg_in, gpgv, load};
use crate::support::*;

fn open(sandbox: &Sandbox) -> Shelf {
    let mut config = Config::defaults(Flavor::Debshelf, sandbox.root());
    config.environment.home = sandbox.home();
    config.environment.gnupg_home = sandbox.gnupg_home();
    Shelf::open(config, Arc::new(LogReporter)).unwrap()
}

fn two_keys(sandbox: &Sandbox) -> [GpgKey; 2] {
    ["first", "second"].map(|name| GpgKey::generate(sandbox, name))
}

fn gpg_on(sandbox: &Sandbox, keyring: &str) -> std::process::Command {
    let mut gpg = gpg_in(sandbox, 2024);
    gpg.args([
        "--no-auto-check-trustdb",
        "--no-default-keyring",
        "--keyring",
        keyring,
    ]);
    gpg
}

#[test]
fn every_form_of_keyring_gives_the_same_keys() {
    let sandbox = Sandbox::new();
    let keys = two_keys(&sandbox);
    let expected = keys.each_ref().map(|key| key.fingerprint.clone());
    // gpg fills an existing empty file in the old format, with trust packets.
    sandbox.write("old.gpg", "");
    for name in ["./old.gpg", "./box.gpg"] {
        gpg_on(&sandbox, name)
            .arg("--import")
            .args(keys.iter().map(|key| &key.keyring))
            .ok();
    }
    let read = |name| fs::read(sandbox.path(name)).unwrap();
    let binary = keys
        .each_ref()
        .map(|key| fs::read(&key.keyring).unwrap())
        .concat();
    assert!(read("old.gpg").len() > binary.len() && read("box.gpg")[8..12] == *b"KBXf");

    let armored = format!(
        "Our keys:\n{}\nand\n{}",
        keys[0].public_armored(),
        keys[1].public_armored()
    );
    let utf16 = format!("\u{feff}{armored}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let windows = format!("\u{feff}{}", armored.replace('\n', "\r\n")).into_bytes();
    for form in [
        binary,
        read("old.gpg"),
        read("box.gpg"),
        armored.into_bytes(),
        windows,
        utf16,
    ] {
        assert_eq!(fingerprints(&Keyring::parse(&form).unwrap()), expected);
    }

    gpg_on(&sandbox, "./box.gpg")
        .args(["--expert", "--delete-secret-and-public-key", &expected[0]])
        .ok();
    assert_eq!(fingerprints(&load(sandbox.path("box.gpg"))), expected[1..]);
}

#[test]
fn bare_names_are_in_gnupgs_home_and_bad_keyrings_are_named() {
    let sandbox = Sandbox::new();
    let [first, second] = two_keys(&sandbox);
    let shelf = open(&sandbox);
    let keys_in = |names: &[&str]| {
        let names: Vec<PathBuf> = names.iter().map(PathBuf::from).collect();
        key::keyring(&shelf, &names)
            .map(|keyring| fingerprints(&keyring))
            .map_err(|error| error.to_string())
    };
    assert_eq!(keys_in(&[]).unwrap().len(), 0);
    gpg_on(&sandbox, "trustedkeys.gpg")
        .arg("--import")
        .arg(&first.keyring)
        .ok();
    gpg_on(&sandbox, "vendor.gpg")
        .arg("--import")
        .arg(&second.keyring)
        .ok();
    assert_eq!(keys_in(&[]).unwrap(), [first.fingerprint.as_str()]);
    assert_eq!(
        keys_in(&["vendor.gpg"]).unwrap(),
        [second.fingerprint.as_str()]
    );
    assert_eq!(
        keys_in(&["vendor.gpg", first.keyring.to_str().unwrap()])
            .unwrap()
            .len(),
        2
    );

    assert_contains(keys_in(&["absent.gpg"]).unwrap_err(), "absent.gpg");
    write_file(sandbox.home().join("page.asc"), "<html>Not found</html>");
    assert_contains(
        keys_in(&["~/page.asc"]).unwrap_err(),
        "page.asc: not valid OpenPGP data",
    );
    write_file(sandbox.home().join("secret.asc"), first.secret_armored());
    assert_contains(
        keys_in(&["~/secret.asc"]).unwrap_err(),
        "no readable public key",
    );
}

#[test]
fn gpg_and_gpgv_read_a_keybox_after_our_changes() {
    let sandbox = Sandbox::new();
    let [first, second] = two_keys(&sandbox);
    let shelf = open(&sandbox);
    let ring = sandbox.gnupg_home().join("trustedkeys.gpg");
    gpg_on(&sandbox, "trustedkeys.gpg")
        .arg("--import")
        .arg(&first.keyring)
        .ok();
    let armored = second.public_armored();
    let add = || key::add_trusted(&shelf, None, KeySource::Bytes(armored.as_bytes()), &[]).unwrap();
    assert!(add()[0].changed);
    assert!(!add()[0].changed);
    sandbox.write("signed", second.clearsign(TEXT));
    assert_contains(gpgv(&sandbox, &ring, &["signed"]), "GOODSIG");

    assert_contains(
        key::delete_trusted(&shelf, None, "example.org")
            .unwrap_err()
            .to_string(),
        "more than one",
    );
    key::delete_trusted(&shelf, None, second.id()).unwrap();
    assert_contains(gpgv(&sandbox, &ring, &["signed"]), "NO_PUBKEY");
    assert_contains(
        gpg_on(&sandbox, "trustedkeys.gpg").arg("--list-keys").ok(),
        &first.fingerprint,
    );
}

#[test]
fn only_the_key_that_was_asked_for_is_taken_from_a_server() {
    let sandbox = Sandbox::new();
    let [wanted, other] = two_keys(&sandbox);
    let shelf = open(&sandbox);
    sandbox.write("site/pks/lookup", other.public_armored());
    sandbox.write(
        "site/keys.asc",
        other.public_armored() + &wanted.public_armored(),
    );
    let server = FileServer::serve(sandbox.path("site"));
    let (keyserver, url) = (
        server.url().replace("http:", "hkp:"),
        server.url() + "/keys.asc",
    );
    let add = |ring: &str, source| {
        key::add_trusted(
            &shelf,
            Some(Path::new(ring)),
            source,
            &[format!("0x{}", wanted.id())],
        )
    };

    let error = add("a.gpg", KeySource::Keyserver(Some(&keyserver))).unwrap_err();
    assert_contains(error.to_string(), "did not give the key");
    assert!(!sandbox.gnupg_home().join("a.gpg").exists());

    sandbox.write(
        "site/pks/lookup",
        other.public_armored() + &wanted.public_armored(),
    );
    add("a.gpg", KeySource::Keyserver(Some(&keyserver))).unwrap();
    add("b.asc", KeySource::Url(&url)).unwrap();
    for ring in ["a.gpg", "b.asc"] {
        assert_eq!(
            fingerprints(&load(sandbox.gnupg_home().join(ring))),
            [wanted.fingerprint.as_str()]
        );
    }
    assert!(
        sandbox
            .read(sandbox.gnupg_home().join("b.asc"))
            .starts_with("-----BEGIN")
    );
}
