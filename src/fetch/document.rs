//! A small file, with what is needed to ask later whether it has changed.

use serde::{Deserialize, Serialize};

use crate::format::{Checksums, HashKind};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Document {
    #[serde(with = "serde_bytes")]
    pub bytes: Vec<u8>,
    pub(super) etag: Option<String>,
}

impl Document {
    /// The ETag, if it is a digest of the bytes, as in object stores and in our own server.
    ///
    /// Most servers make theirs of the size and the time, which a new version can share with the
    /// old, and a time can even go back. Quoting either could hide a change for good.
    pub(super) fn content_tag(&self) -> Option<&str> {
        let etag = self.etag.as_deref()?;
        let digits = etag
            .trim_start_matches("W/")
            .trim_matches('"')
            .to_lowercase();
        let sums = Checksums::of(&self.bytes);
        let is_digest = |kind| sums.hex(kind).is_some_and(|hex| hex == digits);
        HashKind::ALL.into_iter().any(is_digest).then_some(etag)
    }
}
