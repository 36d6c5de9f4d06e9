//! A file's bytes. They are checked before they are given, and stay the same while it is open.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::RwLock;

use super::index::{Indexes, OpenIndex};
use super::node::{Content, PoolEntry, id_of_sum};
use super::{File, View};
use crate::error::{ErrorKind, Failure, Result};
use crate::fetch::Transfer;
use crate::format::{Checksums, PackageFile, Sha256};
use crate::pool::{CheckedFile, Checks, Pool, SoundPlace, best_sum};
use crate::store::{Store, Table};

/// Damage within this much of a file's start is an error of the opening, and so of the response's status.
const CHECKED_AT_OPENING: u64 = 512 << 10;

/// Gets the files of on-demand mirrors.
pub trait FileFetcher: Send + Sync {
    /// Returns once `file`, which has an upstream, is in the pool. Called from many threads.
    fn fetch(&self, file: &PackageFile) -> Result<()> {
        self.fetch_showing(file, &Transfer::default())
    }

    /// [`Self::fetch`], which the readers of `transfer` can follow unless it has begun already.
    fn fetch_showing(&self, file: &PackageFile, transfer: &Transfer) -> Result<()>;
}

/// How a view gets the files that the pool lacks.
pub struct OnDemand {
    pub fetcher: Arc<dyn FileFetcher>,
    /// How many it fetches at once. More threads than that would only wait.
    pub concurrency: usize,
}

#[derive(Debug, thiserror::Error)]
#[error("the file was withdrawn after it was looked up")]
pub struct Withdrawn;

impl Failure for Withdrawn {
    fn kind(&self) -> ErrorKind {
        ErrorKind::NotFound
    }
}

/// Cleanup cannot take away what it reads from.
pub enum OpenFile {
    /// A file in the pool.
    Disk(CheckedFile),
    Index(OpenIndex),
}

/// Opens a file again without the store and without checking. It holds nothing open.
#[derive(Clone)]
pub enum Shortcut {
    Disk(SoundPlace),
    Memory(Bytes),
}

impl Shortcut {
    pub fn open(&self) -> Option<OpenFile> {
        match self {
            Self::Disk(place) => place.open().map(OpenFile::Disk),
            Self::Memory(bytes) => Some(OpenFile::Index(bytes.clone().into())),
        }
    }
}

impl OpenFile {
    /// Fills `buffer` from `offset`, short only at the end of the file. Returns the count.
    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.read_some(&mut buffer[filled..], offset + filled as u64) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }

    /// Like [`Self::read_at`], but a file that ends too soon is an error.
    pub fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        if self.read_at(buffer, offset)? < buffer.len() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        Ok(())
    }

    /// Reads as much as is in memory, which may be nothing. It does not wait for the disk.
    pub fn read_cached(&self, buffer: &mut [u8], offset: u64) -> usize {
        match self {
            Self::Disk(file) => file.read_cached(buffer, offset),
            Self::Index(index) => index.read_cached(buffer, offset).unwrap_or(0),
        }
    }

    pub fn shortcut(&self) -> Option<Shortcut> {
        match self {
            Self::Disk(file) => file.place().map(Shortcut::Disk),
            Self::Index(index) => index.whole().map(Shortcut::Memory),
        }
    }

    fn read_some(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        match self {
            Self::Disk(file) => file.read_at(buffer, offset),
            Self::Index(index) => index.read_some(buffer, offset),
        }
    }

    /// The whole file, from its start.
    pub fn reader(&self) -> impl io::Read + '_ {
        Sequential(self, 0)
    }
}

struct Sequential<'f>(&'f OpenFile, u64);

impl io::Read for Sequential<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read_some(buffer, self.1)?;
        self.1 += count as u64;
        Ok(count)
    }
}

pub(super) struct Files {
    store: Store,
    pool: Pool,
    on_demand: RwLock<OnDemand>,
    indexes: Arc<Indexes>,
    checks: Checks,
}

impl Files {
    pub fn new(root: &Path, store: Store, pool: Pool, on_demand: OnDemand) -> Self {
        Self {
            indexes: Indexes::new(store.clone(), root),
            store,
            pool,
            on_demand: RwLock::new(on_demand),
            checks: Checks::default(),
        }
    }

    fn package_file(&self, entry: &PoolEntry, id: Sha256) -> Result<PackageFile> {
        let key = match entry {
            PoolEntry::Key(key) => &**key,
            PoolEntry::Copied(file) => return Ok(PackageFile::clone(file)),
        };
        let package = self.store.read()?.find_package(key)?.ok_or(Withdrawn)?;
        let has_id =
            |file: &PackageFile| best_sum(file).is_some_and(|(_, hex)| id_of_sum(&hex) == id);
        let found = package.files.into_iter().find(has_id);
        found.ok_or_else(|| Table::Packages.damaged(key.as_bytes(), "it lacks a published file"))
    }

    fn open_in_pool(&self, key: &PoolEntry, file: &PackageFile) -> Result<fs::File> {
        let opened = match (self.pool.open(file), &file.upstream) {
            (Err(error), Some(_)) if error.kind() == ErrorKind::Damaged => {
                let fetcher = self.on_demand.read().fetcher.clone();
                fetcher.fetch(file).and_then(|()| self.pool.open(file))
            }
            (opened, ..) => opened,
        };
        opened.map_err(|error| error.context(key.label()))
    }

    fn open_package(&self, key: &PoolEntry, id: Sha256) -> Result<CheckedFile> {
        let file = self.package_file(key, id)?;
        let opened = self.open_in_pool(key, &file)?;
        self.checks.begin(&self.pool, &file, id, opened)
    }
}

impl View {
    /// For downloads that begin from now on.
    pub fn set_on_demand(&self, on_demand: OnDemand) {
        *self.files.on_demand.write() = on_demand;
    }

    /// How many threads are worth spending on files that [`Self::needs_download`].
    pub fn download_concurrency(&self) -> usize {
        self.files.on_demand.read().concurrency.max(1)
    }

    /// The first open of a pool file reads all of it, to check it, and may first download it.
    /// The error is `NotFound` if the file has been withdrawn and cleaned up since its lookup.
    pub fn open(&self, file: &File) -> Result<OpenFile> {
        self.open_checking(file, u64::MAX)
    }

    /// [`Self::open`] for a client that waits: damage further on is an error of the read that meets it.
    pub fn open_to_serve(&self, file: &File) -> Result<OpenFile> {
        self.open_checking(file, CHECKED_AT_OPENING)
    }

    fn open_checking(&self, file: &File, bytes: u64) -> Result<OpenFile> {
        let opened = self.open_unread(file)?;
        if let OpenFile::Disk(opened) = &opened {
            opened.check(0..bytes)?;
        }
        Ok(opened)
    }

    fn open_unread(&self, file: &File) -> Result<OpenFile> {
        match &file.content {
            Content::Layout(id) => self.files.indexes.open(*id, file.size).map(OpenFile::Index),
            Content::Package(key) => self.files.open_package(key, file.id).map(OpenFile::Disk),
            Content::Derived(source) => {
                Ok(OpenFile::Index(self.derived_bytes(file, source)?.into()))
            }
        }
    }

    /// Writes out the bytes that [`Self::open`] gives, leaving none in memory. The inner
    /// error is that of the copying.
    pub fn copy(&self, file: &File, out: &mut fs::File) -> Result<io::Result<()>> {
        match &file.content {
            Content::Layout(id) => self.files.indexes.copy(*id, out),
            Content::Derived(source) => Ok(io::Write::write_all(
                out,
                &self.derived_bytes(file, source)?,
            )),
            Content::Package(key) => {
                let mut source = self.files.open_package(key, file.id)?.into_file()?;
                Ok(io::copy(&mut source, out).map(drop))
            }
        }
    }

    /// Whether opening the file would have to download it.
    pub fn needs_download(&self, file: &File) -> Result<bool> {
        let Content::Package(key) = &file.content else {
            return Ok(false);
        };
        let file = self.files.package_file(key, file.id)?;
        Ok(file.upstream.is_some() && !self.files.pool.contains(&file))
    }

    /// Brings a file that [`Self::needs_download`] into the pool.
    pub fn download(&self, file: &File, transfer: &Transfer) -> Result<()> {
        let Content::Package(key) = &file.content else {
            return Ok(());
        };
        let file = self.files.package_file(key, file.id)?;
        let fetcher = self.files.on_demand.read().fetcher.clone();
        fetcher.fetch_showing(&file, transfer)
    }

    /// [`Self::open`], unless that would have to download the file.
    pub fn open_local(&self, file: &File) -> Result<Option<OpenFile>> {
        if self.needs_download(file)? {
            return Ok(None);
        }
        self.open_to_serve(file).map(Some)
    }

    /// Where a package's file is in the pool, to link to it; `None` for an index. It is downloaded
    /// if need be, and only its size is checked.
    pub fn pool_path(&self, file: &File) -> Result<Option<PathBuf>> {
        let Content::Package(key) = &file.content else {
            return Ok(None);
        };
        let file = self.files.package_file(key, file.id)?;
        self.files.open_in_pool(key, &file)?;
        Ok(Some(self.files.pool.path(&file)))
    }

    /// The sums that are on record, without reading the file.
    pub fn checksums(&self, file: &File) -> Result<Checksums> {
        match &file.content {
            Content::Layout(id) => Ok(self.store.read()?.layout(*id)?.sums),
            Content::Derived(source) => self.derived_sums(file, source),
            Content::Package(key) => Ok(self.files.package_file(key, file.id)?.sums),
        }
    }
}
