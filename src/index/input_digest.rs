//! Digests of what a thing was made from.

use sha2::Digest;

use crate::format::Sha256;
use crate::store::{BucketId, RefList};

/// Part of every digest. Raise it when the same input would be rendered differently, so that new
/// generations do not mix two renderings. Old generations keep their chunks.
const RENDERING: u64 = 1;

#[derive(Clone)]
pub struct InputDigest(sha2::Sha256);

impl InputDigest {
    pub fn new(kind: &str) -> Self {
        Self(sha2::Sha256::new()).number(RENDERING).text(kind)
    }

    pub fn number(mut self, number: u64) -> Self {
        self.0.update(number.to_le_bytes());
        self
    }

    pub fn text(self, text: impl AsRef<[u8]>) -> Self {
        let mut digest = self.number(text.as_ref().len() as u64);
        digest.0.update(text);
        digest
    }

    pub fn texts(self, texts: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        // No text is this long, so it marks the end.
        texts.into_iter().fold(self, Self::text).number(u64::MAX)
    }

    pub fn refs(self, refs: &RefList) -> Self {
        self.texts(refs.buckets().map(|BucketId(Sha256(bytes))| bytes))
    }

    pub fn finish(self) -> Sha256 {
        Sha256(self.0.finalize().into())
    }
}
