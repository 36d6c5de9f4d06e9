//! Properties of the keybox reader. `PROPTEST_CASES` raises the number of cases.

use debshelf::sign::keybox;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::TestRunner;

use crate::support::*;

const HEADER: &[u8] = b"\0\0\0\x20\x01\x01\0\x02KBXf\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0";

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
    TestRunner::new(seeded_cases())
        .run(&blobs(), property)
        .unwrap();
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
    TestRunner::new(seeded_cases())
        .run(&(blobs(), any::<Index>()), property)
        .unwrap();
}
