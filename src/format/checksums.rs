//! The sums that archives use, and computing several of them in one pass.

use std::str::FromStr;
use std::{fmt, io};

use serde::{Deserialize, Serialize};
use sha2::Digest;

use super::FormatError;

macro_rules! digest_type {
    ($name:ident, $length:literal, $what:literal) => {
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(transparent)]
        pub struct $name(#[serde(with = "serde_bytes")] pub [u8; $length]);

        impl FromStr for $name {
            type Err = FormatError;

            fn from_str(text: &str) -> Result<Self, FormatError> {
                let mut bytes = [0; $length];
                hex::decode_to_slice(text, &mut bytes).map_err(|_| {
                    FormatError::invalid(
                        $what,
                        text,
                        format!("expected {} hex digits", 2 * $length),
                    )
                })?;
                Ok(Self(bytes))
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                with_hex(&self.0, |hex| {
                    f.pad(str::from_utf8(hex).unwrap_or_default())
                })
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }
    };
}

digest_type!(Md5, 16, "MD5 sum");
digest_type!(Sha1, 20, "SHA1 sum");
digest_type!(Sha256, 32, "SHA256 sum");
digest_type!(Sha512, 64, "SHA512 sum");

impl Md5 {
    pub fn of(bytes: &[u8]) -> Self {
        Self(md5::Md5::digest(bytes).into())
    }
}

impl Sha1 {
    pub fn of(bytes: &[u8]) -> Self {
        Self(sha1::Sha1::digest(bytes).into())
    }
}

impl Sha256 {
    pub fn of(bytes: &[u8]) -> Self {
        Self(sha2::Sha256::digest(bytes).into())
    }
}

/// Lends the hex digits of a digest, without allocating.
pub(super) fn with_hex<T>(digest: &[u8], consume: impl FnOnce(&[u8]) -> T) -> T {
    const DIGITS: &[u8; 16] = b"0123456789abcdef";
    let mut hex = [0; 128];
    for (pair, byte) in hex.chunks_exact_mut(2).zip(digest) {
        pair[0] = DIGITS[usize::from(byte >> 4)];
        pair[1] = DIGITS[usize::from(byte & 15)];
    }
    consume(&hex[..2 * digest.len()])
}

/// Ordered from weakest to strongest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum HashKind {
    Md5,
    Sha1,
    Sha256,
    Sha512,
}

impl HashKind {
    pub const ALL: [Self; 4] = [Self::Md5, Self::Sha1, Self::Sha256, Self::Sha512];

    /// The field of a Release file, which is also the directory below `by-hash`.
    pub fn release_field(self) -> &'static str {
        match self {
            Self::Md5 => "MD5Sum",
            Self::Sha1 => "SHA1",
            Self::Sha256 => "SHA256",
            Self::Sha512 => "SHA512",
        }
    }

    /// The field of a Packages index.
    pub fn binary_field(self) -> &'static str {
        match self {
            Self::Md5 => "MD5sum",
            other => other.release_field(),
        }
    }

    /// The field of a Sources index, a .dsc or a .changes.
    pub fn source_field(self) -> &'static str {
        match self {
            Self::Md5 => "Files",
            Self::Sha1 => "Checksums-Sha1",
            Self::Sha256 => "Checksums-Sha256",
            Self::Sha512 => "Checksums-Sha512",
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Md5 => "MD5",
            other => other.release_field(),
        }
    }
}

impl FromStr for HashKind {
    type Err = FormatError;

    fn from_str(text: &str) -> Result<Self, FormatError> {
        let is_named = |kind: &Self| {
            text.eq_ignore_ascii_case(kind.name())
                || text.eq_ignore_ascii_case(kind.release_field())
        };
        Self::ALL.into_iter().find(is_named).ok_or_else(|| {
            FormatError::invalid("kind of sum", text, "choose md5, sha1, sha256 or sha512")
        })
    }
}

/// A file's size, and those of its sums that are known.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub struct Checksums {
    pub size: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub md5: Option<Md5>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sha1: Option<Sha1>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sha256: Option<Sha256>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sha512: Option<Sha512>,
}

impl Checksums {
    /// All four sums of `bytes`.
    pub fn of(bytes: &[u8]) -> Self {
        let mut hasher = Hasher::all();
        hasher.update(bytes);
        hasher.finish()
    }

    pub fn digest(&self, kind: HashKind) -> Option<&[u8]> {
        match kind {
            HashKind::Md5 => self.md5.as_ref().map(|sum| &sum.0[..]),
            HashKind::Sha1 => self.sha1.as_ref().map(|sum| &sum.0[..]),
            HashKind::Sha256 => self.sha256.as_ref().map(|sum| &sum.0[..]),
            HashKind::Sha512 => self.sha512.as_ref().map(|sum| &sum.0[..]),
        }
    }

    pub fn hex(&self, kind: HashKind) -> Option<String> {
        let digest = self.digest(kind)?;
        Some(with_hex(digest, |hex| {
            String::from_utf8_lossy(hex).into_owned()
        }))
    }

    pub fn set_hex(&mut self, kind: HashKind, hex: &str) -> Result<(), FormatError> {
        match kind {
            HashKind::Md5 => self.md5 = Some(hex.parse()?),
            HashKind::Sha1 => self.sha1 = Some(hex.parse()?),
            HashKind::Sha256 => self.sha256 = Some(hex.parse()?),
            HashKind::Sha512 => self.sha512 = Some(hex.parse()?),
        }
        Ok(())
    }

    /// The kinds that are known, weakest first.
    pub fn kinds(&self) -> impl DoubleEndedIterator<Item = HashKind> {
        let known = |kind: &HashKind| self.digest(*kind).is_some();
        HashKind::ALL.into_iter().filter(known)
    }

    /// Checks the size, and every sum that both sides know.
    pub fn verify(&self, actual: &Checksums) -> Result<(), FormatError> {
        if self.size != actual.size {
            return Err(FormatError::Mismatch {
                what: "size",
                expected: self.size.to_string(),
                actual: actual.size.to_string(),
            });
        }
        for kind in HashKind::ALL.into_iter().rev() {
            if let (Some(expected), Some(actual)) = (self.digest(kind), actual.digest(kind))
                && expected != actual
            {
                return Err(FormatError::Mismatch {
                    what: kind.name(),
                    expected: hex::encode(expected),
                    actual: hex::encode(actual),
                });
            }
        }
        Ok(())
    }
}

#[derive(Clone)]
pub struct Hasher {
    size: u64,
    md5: Option<md5::Md5>,
    sha1: Option<sha1::Sha1>,
    sha256: Option<sha2::Sha256>,
    sha512: Option<sha2::Sha512>,
}

impl Hasher {
    pub fn new(kinds: &[HashKind]) -> Self {
        Self {
            size: 0,
            md5: kinds.contains(&HashKind::Md5).then(Digest::new),
            sha1: kinds.contains(&HashKind::Sha1).then(Digest::new),
            sha256: kinds.contains(&HashKind::Sha256).then(Digest::new),
            sha512: kinds.contains(&HashKind::Sha512).then(Digest::new),
        }
    }

    pub fn all() -> Self {
        Self::new(&HashKind::ALL)
    }

    pub fn update(&mut self, bytes: &[u8]) {
        self.size += bytes.len() as u64;
        feed(&mut self.md5, bytes);
        feed(&mut self.sha1, bytes);
        feed(&mut self.sha256, bytes);
        feed(&mut self.sha512, bytes);
    }

    /// [`Self::update`], with half of the work left for an idle core to take. For large pieces.
    pub fn update_side_by_side(&mut self, bytes: &[u8]) {
        self.size += bytes.len() as u64;
        rayon::join(
            || {
                feed(&mut self.md5, bytes);
                feed(&mut self.sha256, bytes);
            },
            || {
                feed(&mut self.sha1, bytes);
                feed(&mut self.sha512, bytes);
            },
        );
    }

    pub fn finish(self) -> Checksums {
        Checksums {
            size: self.size,
            md5: self.md5.map(|state| Md5(state.finalize().into())),
            sha1: self.sha1.map(|state| Sha1(state.finalize().into())),
            sha256: self.sha256.map(|state| Sha256(state.finalize().into())),
            sha512: self.sha512.map(|state| Sha512(state.finalize().into())),
        }
    }
}

fn feed(state: &mut Option<impl Digest>, bytes: &[u8]) {
    if let Some(state) = state {
        state.update(bytes);
    }
}

impl io::Write for Hasher {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
