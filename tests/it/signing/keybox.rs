//! Damage to what gpg wrote. `PROPTEST_CASES` raises the number of cases.

use debshelf::sign::Keyring;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::TestRunner;

use super::{TEXT, fingerprints};
use crate::support::*;

fn damaged(file: &[u8], flips: &[(Index, u8)]) -> Vec<u8> {
    let mut file = file.to_vec();
    for (place, bits) in flips {
        *place.get_mut(&mut file) ^= bits;
    }
    file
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
    TestRunner::new(seeded_cases())
        .run(&(flips(), flips()), property)
        .unwrap();
}
