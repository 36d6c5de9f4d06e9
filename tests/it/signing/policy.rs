//! Which signatures count.

use std::fs;

use debshelf::format::clearsigned;
use debshelf::sign::{Keyring, Refusal, SignError};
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
fn only_the_signed_text_comes_out() {
    let scene = Scene::new();
    let signed = String::from_utf8(scene.sign(&[])).unwrap();
    for variant in [
        signed.clone(),
        signed.replace('\n', "\r\n"),
        format!("\u{feff}{signed}"),
        signed.replace("example\n", "example \t\n"),
        format!("Suite: before\n\n{signed}\nSuite: after\n"),
        format!("{signed}{}", signed.replace("stable", "second")),
    ] {
        let verified = scene
            .keyring()
            .verify_inline(variant.as_bytes(), Timestamp::now())
            .unwrap();
        assert_eq!(verified.text, TEXT.as_bytes());
        assert_eq!(
            clearsigned::content(variant.as_bytes()).unwrap(),
            TEXT.as_bytes()
        );
    }
    let in_header = signed.replacen("\n\n", "\nSuite: header\n\n", 1);
    assert!(matches!(
        scene
            .keyring()
            .verify_inline(in_header.as_bytes(), Timestamp::now()),
        Err(SignError::Malformed(_))
    ));
    let plain = scene
        .keyring()
        .verify_inline(TEXT.as_bytes(), Timestamp::now());
    assert!(matches!(plain, Err(SignError::Unsigned)));
}

#[test]
fn latin1_text_and_detached_signatures_are_checked_on_the_original_bytes() {
    let Scene {
        sandbox: _sandbox,
        key,
    } = &Scene::new();
    let (keyring, now) = (load(&key.keyring), Timestamp::now());
    let latin1 = b"Maintainer: \xe9quipe\n";
    assert_eq!(
        keyring
            .verify_inline(&key.clearsign(latin1), now)
            .unwrap()
            .text,
        latin1
    );

    let crlf = TEXT.replace('\n', "\r\n");
    let signature = key.sign_detached(&crlf);
    assert!(
        keyring
            .verify_detached(crlf.as_bytes(), &signature, now)
            .unwrap()[0]
            .matches(key.id())
    );
    assert!(
        keyring
            .verify_detached(TEXT.as_bytes(), &signature, now)
            .is_err()
    );
    assert!(keyring.verify_detached(TEXT.as_bytes(), b"", now).is_err());
}

#[test]
fn one_trusted_signature_among_several_is_enough() {
    let scene = Scene::new();
    let other = GpgKey::generate(&scene.sandbox, "other");
    let both = scene.sign(&["-u", &other.fingerprint]);
    let verified = scene
        .keyring()
        .verify_inline(&both, Timestamp::now())
        .unwrap();
    assert_eq!(verified.signers.len(), 1);
    assert_eq!(verified.signers[0].fingerprint, scene.key.fingerprint);

    let error = scene
        .keyring()
        .verify_inline(&other.clearsign(TEXT), Timestamp::now())
        .unwrap_err();
    assert_eq!(error.missing_keys(), [&other.fingerprint]);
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
fn a_designated_revoker_can_revoke() {
    let scene = Scene::new();
    let revoker = GpgKey::generate(&scene.sandbox, "revoker");
    let signed = scene.sign(&[]);
    scene.edit(&format!("addrevoker\n{}\ny\nsave\n", revoker.fingerprint));
    assert!(
        scene
            .keyring()
            .verify_inline(&signed, Timestamp::now())
            .is_ok()
    );

    scene.sandbox.write("answers", "y\n0\n\ny\n");
    let mut revoke = gpg_in(&scene.sandbox, 2024);
    revoke.args([
        "--no-batch",
        "--no-tty",
        "--command-file=answers",
        "-o",
        "revocation",
        "--desig-revoke",
    ]);
    revoke.arg(&scene.key.fingerprint).ok();
    gpg_in(&scene.sandbox, 2024)
        .args(["--import", "revocation"])
        .ok();
    let keyring =
        Keyring::parse(&[scene.export(), fs::read(&revoker.keyring).unwrap()].concat()).unwrap();
    assert_eq!(refusal(&keyring, &signed), Refusal::Revoked);
}

#[test]
fn a_subkey_counts_only_while_it_is_bound_and_alive() {
    let scene = Scene::with_signing_subkey();
    let signed = scene.sign(&[]);
    let by = scene
        .keyring()
        .verify_inline(&signed, Timestamp::now())
        .unwrap()
        .signers
        .remove(0);
    assert_ne!(by.signing_fingerprint, by.fingerprint);
    assert!(by.matches(scene.key.id()) && by.matches(&by.signing_key_id) && !by.matches("archive"));

    // An export is the primary key's packets, then the subkey's.
    let subkey = scene
        .export()
        .split_off(fs::read(&scene.key.keyring).unwrap().len());
    let other = fs::read(GpgKey::generate(&scene.sandbox, "other").keyring).unwrap();
    assert_eq!(
        refusal(&Keyring::parse(&[other, subkey].concat()).unwrap(), &signed),
        Refusal::Unbound
    );

    gpg_in(&scene.sandbox, 2022)
        .args(["--quick-set-expire", &scene.key.fingerprint, "2y", "*"])
        .ok();
    assert!(matches!(
        refusal(&scene.keyring(), &signed),
        Refusal::Expired(_)
    ));
    scene.edit("key 1\nrevkey\ny\n0\n\ny\nsave\n");
    assert_eq!(refusal(&scene.keyring(), &signed), Refusal::Revoked);
}

#[test]
fn a_key_needs_a_self_signature_that_lets_it_sign() {
    let scene = Scene::new();
    let signed = scene.sign(&[]);
    let mut renamed = scene.export();
    let name = renamed
        .windows(7)
        .position(|bytes| bytes == b"archive")
        .unwrap();
    renamed[name] = b'A';
    assert_eq!(
        refusal(&Keyring::parse(&renamed).unwrap(), &signed),
        Refusal::NoSelfSignature
    );

    scene.edit("change-usage\nS\nQ\nsave\n");
    assert_eq!(refusal(&scene.keyring(), &signed), Refusal::NotForSigning);
}

#[test]
fn weak_expired_and_conditional_signatures_are_refused() {
    let scene = Scene::new();
    gpg_in(&scene.sandbox, 2021)
        .args([
            "--quick-add-key",
            &scene.key.fingerprint,
            "rsa2048",
            "sign",
            "never",
        ])
        .ok();
    let judge = |options: &[&str]| refusal(&scene.keyring(), &scene.sign(options));
    assert_eq!(
        judge(&["--digest-algo=SHA1"]),
        Refusal::WeakHash("SHA1".into())
    );
    assert!(matches!(
        judge(&["--default-sig-expire=1d"]),
        Refusal::SignatureExpired(_)
    ));
    assert_eq!(
        judge(&["--sig-notation=!only@example.org=testing"]),
        Refusal::NotUnderstood
    );
    assert!(
        scene
            .keyring()
            .verify_inline(&scene.sign(&["--digest-algo=SHA256"]), Timestamp::now())
            .is_ok()
    );
}
