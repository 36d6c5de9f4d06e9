//! The bytes of a file that has been looked up: from the pool, or else from upstream.

use std::fs;
use std::slice;
use std::time::{Duration, SystemTime};

use xxhash_rust::xxh3::xxh3_64;

use super::lookup::Seen;
use super::{Cache, CacheError};
use crate::error::{ErrorKind, Result};
use crate::fetch::Transfer;
use crate::format::{PackageFile, Sha256};
use crate::ops::verbatim::Naming;
use crate::pool::{Pool, best_sum};
use crate::store::{CopyKind, FetchedFrom, WantedIndex};
use crate::view::{FileFetcher, OpenFile};

/// A file that the cache can give.
#[derive(Clone)]
pub struct Offer {
    pub file: PackageFile,
    pub(super) seen: Seen,
    /// Whether a client does better to hear that it is missing, if upstream fails. apt then tries
    /// the index's next form.
    pub(super) is_dispensable: bool,
    kind: CopyKind,
    voucher: Voucher,
}

/// What says that a file is right.
#[derive(Clone)]
pub(super) enum Voucher {
    /// It is the Release.
    Signature,
    /// Release lists it under this path of the copy.
    Release(String),
    /// This index names it as `path`, and the client put `base` before that.
    Index {
        index: String,
        base: String,
        path: String,
    },
}

impl Offer {
    pub(super) fn new(seen: &Seen, file: PackageFile, kind: CopyKind, voucher: Voucher) -> Self {
        let is_other_form = |path: &str, other: &str| path != other && stem(path) == stem(other);
        let mut wanted = seen.state.wanted.keys();
        Self {
            is_dispensable: match &voucher {
                Voucher::Release(path) => wanted.any(|other| is_other_form(path, other)),
                _ => false,
            },
            seen: seen.clone(),
            file,
            kind,
            voucher,
        }
    }

    /// The same for the same bytes.
    pub fn id(&self) -> Sha256 {
        id_of(&self.file)
    }

    /// The same for the same file of the pool.
    pub fn place(&self) -> Sha256 {
        Sha256::of(Pool::relative_path(&self.file).as_bytes())
    }

    pub fn modified(&self) -> SystemTime {
        let seconds = self.seen.state.mtime.try_into().unwrap_or(0);
        SystemTime::UNIX_EPOCH + Duration::from_secs(seconds)
    }

    pub fn is_by_hash(&self) -> bool {
        self.kind == CopyKind::ByHash
    }

    pub(super) fn is_named(&self) -> bool {
        matches!(self.voucher, Voucher::Index { .. })
    }
}

/// The path of an index without the extension of its form.
pub(super) fn stem(path: &str) -> &str {
    let endings = [".xz", ".gz", ".bz2", ".zst", ".lzma", ".lz4"];
    let mut stems = endings.iter().filter_map(|it| path.strip_suffix(it));
    stems.next().unwrap_or(path)
}

fn id_of(file: &PackageFile) -> Sha256 {
    let other = || Sha256::of(best_sum(file).unzip().1.unwrap_or_default().as_bytes());
    file.sums.sha256.unwrap_or_else(other)
}

impl Cache {
    /// `None` if it has to be downloaded. A file that this process has not seen yet is checked
    /// first, and a damaged one is set aside.
    pub fn open(&self, offer: &Offer) -> Result<Option<OpenFile>> {
        let (pool, file) = (&self.shelf().pool, &offer.file);
        let opened = match pool.open(file) {
            Err(error) if error.kind() == ErrorKind::Damaged => return Ok(None),
            opened => opened?,
        };
        let begun = self.memory.checks.begin(pool, file, id_of(file), opened);
        match begun.and_then(|opened| opened.check(0..u64::MAX).map(|()| opened)) {
            Err(error) if error.kind() == ErrorKind::Damaged => {
                (self.shelf().reporter).warning(&format!("fetching it again, since {error}"));
                pool.set_aside(file).map(|_| None)
            }
            checked => Ok(Some(OpenFile::Disk(checked?))),
        }
    }

    /// Brings the file into the pool, and then reads it if it is an index of packages.
    pub fn download(&self, offer: &Offer, transfer: &Transfer) -> Result<()> {
        match (self.fetch(&offer.file, transfer), &offer.voucher) {
            (Ok(()), Voucher::Release(path)) => {
                self.want(&offer.seen, path, &offer.file);
                self.read_in_background(&offer.seen, stem(path));
                Ok(())
            }
            (Err(error), Voucher::Release(path)) => {
                let Seen { suite, state } = &offer.seen;
                if !state.wanted.contains_key(path) {
                    suite.edit(state.id.number, |state| drop(state.wanted.remove(path)));
                }
                if offer.is_dispensable && error.kind() == ErrorKind::Remote {
                    return Err(CacheError::Absent("the cache does not have it".into()).into());
                }
                Err(error)
            }
            (outcome, _) => outcome,
        }
    }

    /// Notes that a client is being sent the file. Nothing is written to the store yet.
    pub fn note_sent(&self, offer: &Offer) {
        let (shelf, state) = (self.shelf(), &offer.seen.state);
        self.memory.files.touch(&offer.file, shelf.now());
        match &offer.voucher {
            Voucher::Signature => {}
            Voucher::Release(path) => self.want(&offer.seen, path, &offer.file),
            Voucher::Index { index, base, path } => {
                if Naming::of(&state.copy.directory, index).is_some_and(Naming::is_of_packages) {
                    let from = FetchedFrom {
                        state: state.id.clone(),
                        index: index.clone(),
                        base: base.clone(),
                    };
                    (self.memory.fetches).note(shelf, from, xxh3_64(path.as_bytes()));
                }
            }
        }
    }

    /// Makes the next state wait for the index at this path of the copy.
    pub(super) fn want(&self, Seen { suite, state }: &Seen, path: &str, file: &PackageFile) {
        let known = state.wanted.get(path);
        if known.is_none_or(|known| known.asked < state.since) {
            let (file, asked) = (file.clone(), self.shelf().now().max(state.since));
            suite.edit(state.id.number, |state| {
                (state.wanted).insert(path.to_owned(), WantedIndex { file, asked });
            });
        }
    }

    pub(super) fn fetch(&self, file: &PackageFile, transfer: &Transfer) -> Result<()> {
        let shelf = self.shelf();
        let is_new = !shelf.pool.contains(file);
        let fetch = || self.setup.fetcher.fetch_showing(file, transfer);
        self.memory
            .files
            .admit(shelf, slice::from_ref(file), fetch)?;
        if let (true, Ok(found)) = (is_new, fs::metadata(shelf.pool.path(file))) {
            self.memory.checks.note_sound(id_of(file), &found);
        }
        Ok(())
    }
}
