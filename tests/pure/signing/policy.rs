//! Which signatures count.

use debshelf::format::clearsigned;
use debshelf::sign::{Keyring, Refusal, SignError, SignedBy};
use jiff::Timestamp;
use pgp::composed::KeyType;
use pgp::crypto::hash::HashAlgorithm;
use pgp::packet::{Notation, SignatureType, Subpacket, SubpacketData};
use pgp::types::{KeyDetails, RevocationKey, RevocationKeyClass};

use super::keys::{Key, clearsign, draft, finish, may_sign, sign, years};

const TEXT: &[u8] = b"Origin: example\n-a line with a dash\n\nSuite: stable\n";

fn now() -> Timestamp {
    "2025-06-01T00:00:00Z".parse().unwrap()
}

fn keyring(packets: &[Vec<u8>]) -> Keyring {
    Keyring::parse(&packets.concat()).unwrap()
}

/// Who signed [`TEXT`], or the first reason to refuse.
fn verdict(keyring: &Keyring, signature: &[u8]) -> Result<SignedBy, Refusal> {
    match keyring.verify_detached(TEXT, signature, now()) {
        Ok(mut signers) => Ok(signers.remove(0)),
        Err(SignError::Untrusted(mut refusals)) => Err(refusals.remove(0).1),
        Err(other) => panic!("{other}"),
    }
}

#[test]
fn only_the_signed_text_comes_out() {
    let key = Key::new();
    let keyring = keyring(&[key.public()]);
    let signed = String::from_utf8(clearsign(&key.primary, TEXT)).unwrap();
    for variant in [
        signed.clone(),
        signed.replace('\n', "\r\n"),
        format!("\u{feff}{signed}"),
        signed.replace("example\n", "example \t\n"),
        format!("Suite: before\n\n{signed}\nSuite: after\n"),
        format!("{signed}{}", signed.replace("stable", "second")),
    ] {
        assert_eq!(
            keyring
                .verify_inline(variant.as_bytes(), now())
                .unwrap()
                .text,
            TEXT
        );
        assert_eq!(clearsigned::content(variant.as_bytes()).unwrap(), TEXT);
    }
    let in_header = signed.replacen("\n\n", "\nSuite: header\n\n", 1);
    let refused = keyring.verify_inline(in_header.as_bytes(), now());
    assert!(matches!(refused, Err(SignError::Malformed(_))));
    assert!(matches!(
        keyring.verify_inline(TEXT, now()),
        Err(SignError::Unsigned)
    ));
}

#[test]
fn latin1_text_and_detached_signatures_are_checked_on_the_original_bytes() {
    let key = Key::new();
    let keyring = keyring(&[key.public()]);
    let latin1 = b"Maintainer: \xe9quipe\n";
    let verified = keyring.verify_inline(&clearsign(&key.primary, latin1), now());
    assert_eq!(verified.unwrap().text, latin1);

    let crlf = String::from_utf8_lossy(TEXT).replace('\n', "\r\n");
    let signature = sign(&key.primary, crlf.as_bytes());
    assert!(
        keyring
            .verify_detached(crlf.as_bytes(), &signature, now())
            .is_ok()
    );
    assert_eq!(verdict(&keyring, &signature), Err(Refusal::Mismatch));
    assert!(keyring.verify_detached(TEXT, b"", now()).is_err());
}

#[test]
fn one_trusted_signature_is_enough_unless_another_is_false() {
    let (key, other) = (Key::new(), Key::new());
    let (ours, theirs) = (sign(&key.primary, TEXT), sign(&other.primary, TEXT));
    let one = keyring(&[key.public()]);
    let signer = verdict(&one, &[&theirs[..], &ours].concat()).unwrap();
    assert_eq!(signer.fingerprint, key.fingerprint());
    let error = one.verify_detached(TEXT, &theirs, now()).unwrap_err();
    assert_eq!(error.missing_keys(), [other.fingerprint()]);

    let with_false = [ours, sign(&other.primary, b"another text")].concat();
    let both = keyring(&[key.public(), other.public()]);
    assert_eq!(verdict(&both, &with_false), Err(Refusal::Mismatch));
}

#[test]
fn the_newest_self_signature_decides_expiry_and_use() {
    let key = Key::new();
    let signature = sign(&key.primary, TEXT);
    let expiring = key.certified(2021, [SubpacketData::KeyExpirationTime(years(3))]);
    let judge = |copies: &[Vec<u8>]| verdict(&keyring(copies), &signature);
    assert!(matches!(
        judge(&[expiring.clone(), key.public()]),
        Err(Refusal::Expired(_))
    ));
    assert!(judge(&[key.certified(2024, []), expiring]).is_ok());

    let demoted = key.certified(2023, [may_sign(false)]);
    assert_eq!(judge(&[key.public(), demoted]), Err(Refusal::NotForSigning));

    let mut renamed = key.public();
    let name = renamed
        .windows(7)
        .position(|bytes| bytes == b"archive")
        .unwrap();
    renamed[name] = b'A';
    assert_eq!(judge(&[renamed]), Err(Refusal::NoSelfSignature));
}

#[test]
fn a_key_is_revoked_by_itself_or_by_the_revoker_that_it_names() {
    let (key, revoker) = (Key::new(), Key::new());
    let signature = sign(&key.primary, TEXT);
    let judge = |on_key: &[Vec<u8>]| {
        let copies = [key.public(), key.bare(), on_key.concat(), revoker.public()];
        verdict(&keyring(&copies), &signature)
    };
    let revocation_by = |by: &Key| by.on_key(&key, SignatureType::KeyRevocation, None);
    assert_eq!(judge(&[revocation_by(&key)]), Err(Refusal::Revoked));
    assert!(judge(&[revocation_by(&revoker)]).is_ok());

    let named = RevocationKey::new(
        RevocationKeyClass::Default,
        revoker.primary.algorithm(),
        revoker.primary.fingerprint().as_bytes(),
    );
    let naming = key.on_key(
        &key,
        SignatureType::Key,
        Some(SubpacketData::RevocationKey(named)),
    );
    assert!(judge(std::slice::from_ref(&naming)).is_ok());
    assert_eq!(
        judge(&[naming, revocation_by(&revoker)]),
        Err(Refusal::Revoked)
    );
}

#[test]
fn a_subkey_counts_only_while_it_is_bound_and_alive() {
    let (key, thief) = (Key::new(), Key::new());
    let signature = sign(&key.subkey, TEXT);
    let judge = |packets: &[Vec<u8>]| verdict(&keyring(packets), &signature);
    let bind = |by: &Key, more: Vec<SubpacketData>| {
        let says = [may_sign(true)].into_iter().chain(more);
        [
            by.public(),
            by.on_subkey(&key, SignatureType::SubkeyBinding, says),
        ]
        .concat()
    };
    let signer = judge(&[bind(&key, vec![key.consent()])]).unwrap();
    assert_ne!(signer.signing_fingerprint, signer.fingerprint);
    assert!(signer.matches(&key.fingerprint()) && signer.matches(&signer.signing_key_id));
    assert!(!signer.matches("archive"));

    assert_eq!(judge(&[bind(&key, vec![])]), Err(Refusal::Unbound));
    assert_eq!(
        judge(&[bind(&thief, vec![key.consent()])]),
        Err(Refusal::Unbound)
    );
    let expiring = bind(
        &key,
        vec![key.consent(), SubpacketData::KeyExpirationTime(years(4))],
    );
    assert!(matches!(judge(&[expiring]), Err(Refusal::Expired(_))));
    let revocation = key.on_subkey(&key, SignatureType::SubkeyRevocation, []);
    let revoked = [bind(&key, vec![key.consent()]), key.public(), revocation];
    assert_eq!(judge(&revoked), Err(Refusal::Revoked));
}

#[test]
fn expired_early_and_conditional_signatures_are_refused() {
    let key = Key::new();
    let keyring = keyring(&[key.public()]);
    let judge = |year, says: Option<Subpacket>| {
        let mut draft = draft(&key.primary, SignatureType::Binary, year, []);
        draft.hashed_subpackets.extend(says);
        verdict(&keyring, &finish(draft, &key.primary, TEXT))
    };
    let life =
        |count| Subpacket::regular(SubpacketData::SignatureExpirationTime(years(count))).ok();
    assert!(judge(2022, life(9)).is_ok());
    assert!(matches!(
        judge(2022, life(1)),
        Err(Refusal::SignatureExpired(_))
    ));
    assert_eq!(judge(2019, None), Err(Refusal::OlderThanKey));
    let notation = SubpacketData::Notation(Notation {
        readable: true,
        name: "only@example.org".into(),
        value: "testing".into(),
    });
    assert_eq!(
        judge(2022, Subpacket::critical(notation).ok()),
        Err(Refusal::NotUnderstood)
    );
}

#[test]
fn sha1_counts_only_when_it_is_accepted_and_md5_never() {
    let key = Key::of_type(KeyType::Rsa(2048));
    let strict = keyring(&[key.public()]);
    let lenient = strict.clone().accepting_sha1();
    let [md5, sha1, sha256] = [
        HashAlgorithm::Md5,
        HashAlgorithm::Sha1,
        HashAlgorithm::Sha256,
    ]
    .map(|hash| {
        let mut draft = draft(&key.primary, SignatureType::Binary, 2022, []);
        draft.hash_alg = hash;
        finish(draft, &key.primary, TEXT)
    });
    assert!(
        strict
            .verify_detached(TEXT, &sha1, now())
            .unwrap_err()
            .is_for_sha1()
    );
    assert!(verdict(&lenient, &sha1).unwrap().used_sha1);
    assert!(!verdict(&lenient, &sha256).unwrap().used_sha1);
    assert_eq!(
        verdict(&lenient, &md5),
        Err(Refusal::WeakHash("MD5".into()))
    );
    assert!(
        lenient
            .verify_detached(b"another text", &sha1, now())
            .is_err()
    );
}
