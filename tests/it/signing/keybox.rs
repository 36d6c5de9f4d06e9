//! Properties of the readers of untrusted bytes. `PROPTEST_CASES` raises the number of cases.

use debshelf::sign::{Keyring, keybox};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use rand::RngCore;

use super::{TEXT, fingerprints};
use crate::support::*;

const HEADER: &[u8] = b"\0\0\0\x20\x01\x01\0\x02KBXf\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0";

fn runner() -> TestRunner {
    TestRunner::new(Config {
        rng_seed: RngSeed::Fixed(seeded_rng(1).next_u64()),
        failure_persistence: None,
        ..Config::default()
    })
}

/// A blob's type (deleted, OpenPGP or X.509), and the bytes before, of and after its key.
type Blob = (u8, Vec<u8>, Vec<u8>, Vec<u8>);

fn blobs() -> impl Strategy<Value = Vec<Blob>> {
    let bytes = || vec(any::<u8>(), 0..40);
    vec(
        (
            prop::sample::select(vec![0, 2, 3]),
            bytes(),
            bytes(),
            bytes(),
        ),
        0..6,
    )
}

fn write(blobs: &[Blob]) -> Vec<u8> {
    let number = |n: usize| u32::try_from(n).unwrap().to_be_bytes();
    let mut file = HEADER.to_vec();
    for (kind, before, key, after) in blobs {
        file.extend(number(16 + before.len() + key.len() + after.len()));
        file.extend([*kind, 1, 0, 0]);
        file.extend(number(16 + before.len()));
        file.extend(number(key.len()));
        file.extend(before.iter().chain(key).chain(after));
    }
    file
}

fn damaged(file: &[u8], flips: &[(Index, u8)]) -> Vec<u8> {
    let mut file = file.to_vec();
    for (place, bits) in flips {
        *place.get_mut(&mut file) ^= bits;
    }
    file
}

#[test]
fn exactly_the_live_openpgp_keys_are_read() {
    let property = |blobs: Vec<Blob>| {
        let file = write(&blobs);
        let read = keybox::read(&file).unwrap();
        let expected: Vec<&[u8]> = blobs
            .iter()
            .filter(|blob| blob.0 == 2)
            .map(|blob| &blob.2[..])
            .collect();
        prop_assert!(keybox::is_keybox(&file));
        prop_assert_eq!(read.keys, expected);
        prop_assert_eq!(read.has_x509, blobs.iter().any(|blob| blob.0 == 3));
        Ok(())
    };
    runner().run(&blobs(), property).unwrap();
}

#[test]
fn a_keybox_cut_inside_a_blob_is_an_error() {
    let property = |(blobs, cut): (Vec<Blob>, Index)| {
        let file = write(&blobs);
        let cut = 1 + cut.index(file.len());
        let between_blobs = (0..=blobs.len()).any(|count| write(&blobs[..count]).len() == cut);
        prop_assert_eq!(keybox::read(&file[..cut]).is_ok(), between_blobs);
        Ok(())
    };
    runner().run(&(blobs(), any::<Index>()), property).unwrap();
}

#[test]
fn damage_to_a_real_keybox_or_message_never_makes_other_text_verify() {
    let sandbox = Sandbox::new();
    let key = GpgKey::generate(&sandbox, "archive");
    let file = std::fs::read(sandbox.gnupg_home().join("pubring.kbx")).unwrap();
    assert_eq!(
        fingerprints(&Keyring::parse(&file).unwrap()),
        [key.fingerprint.as_str()]
    );
    let signed = key.clearsign(TEXT);
    let flips = || vec((any::<Index>(), any::<u8>()), 0..3);
    let property = |(in_keybox, in_message): (Vec<_>, Vec<_>)| {
        let verified = Keyring::parse(&damaged(&file, &in_keybox)).and_then(|keyring| {
            keyring.verify_inline(&damaged(&signed, &in_message), jiff::Timestamp::now())
        });
        if let Ok(verified) = verified {
            prop_assert_eq!(verified.text, TEXT.as_bytes());
            prop_assert_eq!(&verified.signers[0].fingerprint, &key.fingerprint);
        }
        Ok(())
    };
    runner().run(&(flips(), flips()), property).unwrap();
}
