//! A binary package's changelog, picked up while its files go by.

use std::io::{self, Read};

use flate2::read::MultiGzDecoder;

use super::deb::TarEntry;
use super::{Package, Sha256, names};

/// The most that a changelog may take, packed or not.
const LARGEST: u64 = 8 << 20;
/// A package with more has other packages' documentation in it.
const MOST_CANDIDATES: usize = 64;

/// The files of a package that may be its changelog.
#[derive(Debug, Default)]
pub struct ChangelogFinder {
    candidates: Vec<Candidate>,
    bytes: u64,
    /// The directories in `usr/share/doc` that are links, or whose changelog is one.
    links: Vec<Vec<u8>>,
}

#[derive(Debug)]
struct Candidate {
    directory: Vec<u8>,
    is_debians: bool,
    packed: Vec<u8>,
}

#[derive(Debug)]
pub struct Changelog {
    pub source: String,
    pub version: String,
    /// Whether it is `changelog.Debian`. A plain `changelog` is upstream's, unless the package is native.
    pub is_debians: bool,
    /// Of the text.
    pub sha256: Sha256,
    pub size: u64,
    /// As the package has it: see [`Changelog::unpack`].
    pub packed: Vec<u8>,
}

impl ChangelogFinder {
    pub(super) fn see(&mut self, entry: &mut TarEntry) -> io::Result<()> {
        let Some(inside) = entry.path.strip_prefix(b"usr/share/doc/") else {
            return Ok(());
        };
        let mut names = inside.splitn(2, |byte| *byte == b'/');
        let (directory, name) = (names.next().unwrap_or_default(), names.next());
        let is_debians = match name {
            Some(b"changelog.Debian.gz" | b"changelog.Debian") => true,
            Some(b"changelog.gz" | b"changelog") | None => false,
            Some(_) => return Ok(()),
        };
        if self.candidates.len() + self.links.len() >= MOST_CANDIDATES {
            return Ok(());
        }
        if entry.kind.is_symlink() || entry.kind.is_hard_link() {
            self.links.push(directory.to_vec());
        } else if name.is_some() && entry.kind.is_file() && self.bytes <= 2 * LARGEST {
            let mut packed = Vec::new();
            (&mut entry.content)
                .take(LARGEST + 1)
                .read_to_end(&mut packed)?;
            self.bytes += packed.len() as u64;
            self.candidates.push(Candidate {
                directory: directory.to_vec(),
                is_debians,
                packed,
            });
        }
        Ok(())
    }

    /// `None` if the package has none that can be read, which is no reason to refuse it.
    pub fn finish(self, package: &Package) -> Option<Changelog> {
        let (name, version) = (package.name().as_bytes(), package.source_version());
        // It goes into a path, and dpkg takes any text in `Source`.
        names::check_version(version).ok()?;
        names::check_file_name(&format!("{}_{version}_changelog", package.source_name())).ok()?;

        let is_linked = self.links.iter().any(|link| link == name);
        let mut candidates = self.candidates;
        candidates.retain(|one| is_linked || one.directory == name);
        let rank = |one: &Candidate| (!one.is_debians, one.directory != name);
        let Candidate {
            is_debians, packed, ..
        } = candidates.into_iter().min_by_key(rank)?;
        let text = Changelog::unpack(&packed)?;
        Some(Changelog {
            source: package.source_name().to_owned(),
            version: version.to_owned(),
            is_debians,
            sha256: Sha256::of(&text),
            size: text.len() as u64,
            packed,
        })
    }
}

impl Changelog {
    /// The text of a file that is gzip or plain. `None` if it is broken, empty or too long.
    pub fn unpack(packed: &[u8]) -> Option<Vec<u8>> {
        let mut text = Vec::new();
        if packed.starts_with(&[0x1f, 0x8b]) {
            let mut unpacked = MultiGzDecoder::new(packed).take(LARGEST + 1);
            unpacked.read_to_end(&mut text).ok()?;
        } else {
            text.extend_from_slice(packed);
        }
        (1..=LARGEST).contains(&(text.len() as u64)).then_some(text)
    }
}
