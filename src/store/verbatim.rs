//! One state of someone else's archive, kept byte for byte.

use std::collections::BTreeMap;
use std::fmt;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{ListingId, MirrorId};
use crate::format::{Checksums, HashKind, PackageFile, Sha256, Upstream};

/// Listings of paths under the archive's root. All the bytes are files of the pool.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct VerbatimCopy {
    /// Where Release is: `dists/DIST/`, or for a flat repository its directory, which may be empty.
    pub directory: String,
    /// Those of InRelease, Release and Release.gpg that upstream has.
    pub release_files: BTreeMap<String, Sha256>,
    pub date: Option<Timestamp>,
    pub valid_until: Option<Timestamp>,
    /// The Release files and what they list, under their names and by hash.
    pub listed: ListingId,
    /// Of the paths and sums in `listed`, whatever their mtimes.
    pub digest: Sha256,
    /// What indexes name in their turn, by the index's path under `directory`, without an extension.
    pub named: BTreeMap<String, NamedFiles>,
}

/// The packages, patches or installer images of one index.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct NamedFiles {
    /// A digest of what the listing was made from. `None` if some files are left out.
    pub made_from: Option<Sha256>,
    pub listing: ListingId,
}

impl VerbatimCopy {
    /// Where two have a path, the earlier one counts.
    pub fn listings(&self) -> impl Iterator<Item = ListingId> {
        let named = self.named.values().map(|named| named.listing);
        [self.listed].into_iter().chain(named)
    }

    pub fn is_flat(&self) -> bool {
        let is_at_top = |index: &str| self.named.contains_key(index);
        !self.directory.starts_with("dists/") || is_at_top("Packages") || is_at_top("Sources")
    }

    pub fn is_signed(&self) -> bool {
        ["InRelease", "Release.gpg"]
            .iter()
            .any(|name| self.release_files.contains_key(*name))
    }

    pub fn has_same_files(&self, other: &Self) -> bool {
        (self.digest, &self.named) == (other.digest, &other.named)
    }
}

/// What a path of a copy is to apt.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CopyKind {
    /// A package's file, or an installer image.
    Package,
    Index,
    /// An index that upstream has by hash as well.
    HashedIndex,
    /// The other path of a [`Self::HashedIndex`].
    ByHash,
    /// InRelease, Release or Release.gpg.
    Release,
}

impl CopyKind {
    const LETTERS: [(Self, char); 5] = [
        (Self::Package, 'p'),
        (Self::Index, 'i'),
        (Self::HashedIndex, 'h'),
        (Self::ByHash, 'b'),
        (Self::Release, 'r'),
    ];
}

/// The end of an entry in a copy's listing, written as `KIND[MIRROR][ NAME]`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct CopiedFile<'t> {
    pub kind: CopyKind,
    /// Where it is fetched from on demand. Without one, it must be in the pool.
    pub mirror: Option<MirrorId>,
    /// Its name in the pool, if that is not how its path ends.
    pub name: Option<&'t str>,
}

impl<'t> CopiedFile<'t> {
    pub fn parse(text: &'t str) -> Option<Self> {
        let (mirror, name) = match text.split_once(' ') {
            Some((mirror, name)) => (mirror, Some(name)),
            None => (text, None),
        };
        let mut letters = CopyKind::LETTERS.into_iter();
        let (kind, mirror) =
            letters.find_map(|(kind, letter)| Some((kind, mirror.strip_prefix(letter)?)))?;
        let mirror = match mirror {
            "" => None,
            id => Some(MirrorId(id.parse().ok()?)),
        };
        Some(Self { kind, mirror, name })
    }

    /// The pool file that stands at `path`, given the sum, the size and the mtime in its entry.
    pub fn pool_file(&self, path: &str, hex: &str, size: u64, mtime: Option<i64>) -> PackageFile {
        let mut sums = Checksums {
            size,
            ..Checksums::default()
        };
        // Each kind has a length of its own.
        let mut kinds = [
            HashKind::Sha256,
            HashKind::Sha512,
            HashKind::Sha1,
            HashKind::Md5,
        ]
        .into_iter();
        let kind = kinds.find(|kind| sums.set_hex(*kind, hex).is_ok());
        let upstream = self.mirror.map(|MirrorId(mirror)| {
            let by_hash = kind.filter(|_| self.kind == CopyKind::HashedIndex);
            let path = by_hash.map_or(path.to_owned(), |kind| by_hash_path(path, &sums, kind));
            Upstream {
                mirror,
                path,
                seen: mtime,
            }
        });
        PackageFile {
            upstream,
            ..PackageFile::new(self.name.unwrap_or(split_name(path).1), sums)
        }
    }
}

impl fmt::Display for CopiedFile<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let letters = CopyKind::LETTERS.iter();
        for (_, letter) in letters.filter(|(kind, _)| *kind == self.kind) {
            write!(f, "{letter}")?;
        }
        if let Some(MirrorId(id)) = self.mirror {
            write!(f, "{}", id.simple())?;
        }
        self.name.map_or(Ok(()), |name| write!(f, " {name}"))
    }
}

/// A path's directory, which is empty or ends in `/`, and its last part.
pub fn split_name(path: &str) -> (&str, &str) {
    path.split_at(path.rfind('/').map_or(0, |slash| slash + 1))
}

/// Where an archive has the index at `path` by one of its sums.
pub fn by_hash_path(path: &str, sums: &Checksums, kind: HashKind) -> String {
    let (directory, hex) = (split_name(path).0, sums.hex(kind).unwrap_or_default());
    format!("{directory}by-hash/{}/{hex}", kind.release_field())
}
