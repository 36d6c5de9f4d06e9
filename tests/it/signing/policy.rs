//! Which signatures count, beside gpgv. The rules themselves are tested in tests/pure.

use std::fs;

use debshelf::sign::{Keyring, Refusal};
use jiff::Timestamp;

use super::{TEXT, gpg_in, gpgv, load, output, refusal};
use crate::support::*;

struct Scene {
    sandbox: Sandbox,
    key: GpgKey,
}

impl Scene {
    fn new() -> Self {
        let sandbox = Sandbox::new();
        sandbox.write("text", TEXT);
        let key = GpgKey::generate(&sandbox, "archive");
        Self { sandbox, key }
    }

    fn with_signing_subkey() -> Self {
        let scene = Self::new();
        let add = [
            "--quick-add-key",
            &scene.key.fingerprint,
            "ed25519",
            "sign",
            "never",
        ];
        gpg_in(&scene.sandbox, 2021).args(add).ok();
        scene
    }

    fn sign(&self, options: &[&str]) -> Vec<u8> {
        let mut gpg = gpg_in(&self.sandbox, 2022);
        output(
            gpg.args(options)
                .args(["-u", &self.key.fingerprint, "-o-", "--clearsign", "text"]),
        )
    }

    fn export(&self) -> Vec<u8> {
        output(gpg_in(&self.sandbox, 2024).args(["--export", &self.key.fingerprint]))
    }

    fn keyring(&self) -> Keyring {
        Keyring::parse(&self.export()).unwrap()
    }

    fn edit(&self, answers: &str) {
        self.sandbox.write("answers", answers);
        let edit = [
            "--command-file=answers",
            "--edit-key",
            &self.key.fingerprint,
        ];
        gpg_in(&self.sandbox, 2023).args(edit).ok();
    }

    fn gpgv_on(&self, signed: &[u8]) -> String {
        self.sandbox.write("ring.gpg", self.export());
        self.sandbox.write("signed", signed);
        gpgv(&self.sandbox, "ring.gpg", &["signed"])
    }
}

#[test]
fn debians_own_inrelease_verifies_as_in_gpgv() {
    let sandbox = Sandbox::new();
    let path = "/usr/share/keyrings/debian-archive-keyring.gpg";
    let keyring = load(path);
    let mut checked = 0;
    for entry in fs::read_dir("/var/lib/apt/lists").unwrap() {
        let file = entry.unwrap().path().to_str().unwrap().to_owned();
        if !file.ends_with("_InRelease") {
            continue;
        }
        let status = gpgv(&sandbox, path, &[&file]);
        let good = status
            .lines()
            .filter_map(|line| line.strip_prefix("[GNUPG:] GOODSIG "));
        let expected: Vec<&str> = good.map(|rest| &rest[..16]).collect();
        let signed = fs::read(&file).unwrap();
        let verified = keyring.verify_inline(&signed, Timestamp::now());
        if expected.is_empty() {
            assert!(verified.is_err(), "{file}");
            continue;
        }
        let verified = verified.unwrap();
        let signers: Vec<&str> = verified
            .signers
            .iter()
            .map(|by| by.signing_key_id.as_str())
            .collect();
        assert_eq!(signers, expected, "{file}");
        assert!(verified.text.starts_with(b"Origin: Debian"));
        let altered = String::from_utf8(signed)
            .unwrap()
            .replace("Origin: Debian", "Origin: Other");
        assert_eq!(refusal(&keyring, altered.as_bytes()), Refusal::Mismatch);
        checked += 1;
    }
    assert!(
        checked > 0,
        "apt has no InRelease from Debian: run apt-get update"
    );
}

#[test]
fn an_expired_key_counts_again_once_it_is_extended() {
    let scene = Scene::new();
    let signed = scene.sign(&[]);
    let set_expiry = |year, life| {
        gpg_in(&scene.sandbox, year)
            .args(["--quick-set-expire", &scene.key.fingerprint, life])
            .ok()
    };
    set_expiry(2022, "1y");
    assert_contains(scene.gpgv_on(&signed), "EXPKEYSIG");
    assert!(matches!(
        refusal(&scene.keyring(), &signed),
        Refusal::Expired(_)
    ));
    assert!(
        scene
            .keyring()
            .verify_inline(&signed, "2022-06-01T00:00:00Z".parse().unwrap())
            .is_ok()
    );

    let stale = scene.export();
    set_expiry(2024, "never");
    let both_copies = Keyring::parse(&[scene.export(), stale].concat()).unwrap();
    assert!(both_copies.verify_inline(&signed, Timestamp::now()).is_ok());
}

#[test]
fn a_revocation_counts_whichever_copy_of_the_key_has_it() {
    let scene = Scene::with_signing_subkey();
    let (signed, before) = (scene.sign(&[]), scene.export());
    scene.edit("revkey\ny\n0\n\ny\nsave\n");
    assert_contains(scene.gpgv_on(&signed), "REVKEYSIG");
    let both_copies = Keyring::parse(&[before, scene.export()].concat()).unwrap();
    assert_eq!(refusal(&both_copies, &signed), Refusal::Revoked);
}

#[test]
fn sha1_from_gpg_is_accepted_on_request() {
    let scene = Scene::new();
    let signed = scene.sign(&["--digest-algo=SHA1"]);
    assert_contains(scene.gpgv_on(&signed), "GOODSIG");
    assert_eq!(
        refusal(&scene.keyring(), &signed),
        Refusal::WeakHash("SHA1".into())
    );
    let verified = scene
        .keyring()
        .accepting_sha1()
        .verify_inline(&signed, Timestamp::now());
    assert!(verified.unwrap().signers[0].used_sha1);
}

#[test]
fn a_key_on_another_curve_verifies_as_in_gpgv_or_its_curve_is_named() {
    for curve in [
        "secp256k1",
        "nistp384",
        "brainpoolP256r1",
        "brainpoolP512r1",
    ] {
        let mut scene = Scene::new();
        let generate = [
            "--status-fd=1",
            "--quick-generate-key",
            curve,
            curve,
            "sign",
            "never",
        ];
        let status = gpg_in(&scene.sandbox, 2020).args(generate).ok();
        let created = status
            .lines()
            .find(|line| line.contains("KEY_CREATED"))
            .unwrap();
        scene.key.fingerprint = created.split(' ').nth(3).unwrap().to_owned();
        let keyring = scene.keyring();
        // Half of all secp256k1 signatures have a high `s`.
        for round in 0..if curve == "secp256k1" { 12 } else { 1 } {
            scene.sandbox.write("text", format!("Round: {round}\n"));
            let signed = scene.sign(&[]);
            assert_contains(scene.gpgv_on(&signed), "GOODSIG");
            if curve.starts_with("brainpool") {
                assert_contains(refusal(&keyring, &signed).to_string(), curve);
                continue;
            }
            keyring.verify_inline(&signed, Timestamp::now()).unwrap();
            let altered = String::from_utf8(signed).unwrap().replace("Round", "Other");
            assert_eq!(refusal(&keyring, altered.as_bytes()), Refusal::Mismatch);
        }
    }
}
