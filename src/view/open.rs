//! A file's bytes. They are checked when it is opened, and stay the same for as long as it is.

use std::fs;
use std::io;
use std::io::Write;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::PathBuf;
use std::sync::Arc;

use bytes::Bytes;
use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::node::{Content, id_of_sum};
use super::{File, Node, View};
use crate::error::{ErrorKind, Failure, IoResultExt, Result};
use crate::format::{Checksums, PackageFile, PackageKey, Sha256};
use crate::pool::{Pool, best_sum};
use crate::store::{ChunkId, LayoutId, Piece, Reader, Store, Table};

const CHUNK_CACHE_BYTES: u64 = 128 << 20;
const CHECKED_FILES: usize = 1 << 17;

/// Gets the files of on-demand mirrors.
pub trait FileFetcher: Send + Sync {
    /// Returns once `file`, which has an upstream, is in the pool. Called from many threads.
    fn fetch(&self, file: &PackageFile) -> Result<()>;
}

#[derive(Debug, thiserror::Error)]
#[error("the file was withdrawn after it was looked up")]
pub struct Withdrawn;

impl Failure for Withdrawn {
    fn kind(&self) -> ErrorKind {
        ErrorKind::NotFound
    }
}

/// It owns what it reads from, so cleanup cannot take that away.
pub enum OpenFile {
    /// A file in the pool.
    Disk(fs::File),
    /// An index: chunks, each with the offset of its end.
    Memory(Vec<(u64, Bytes)>),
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

    fn read_some(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        match self {
            Self::Disk(file) => file.read_at(buffer, offset),
            Self::Memory(chunks) => {
                let passed = chunks.partition_point(|(end, _)| *end <= offset);
                let Some((end, chunk)) = chunks.get(passed) else {
                    return Ok(0);
                };
                let mut rest = &chunk[chunk.len() - (end - offset) as usize..];
                io::Read::read(&mut rest, buffer)
            }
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

#[derive(Clone)]
struct ByLength;

impl Weighter<ChunkId, Bytes> for ByLength {
    fn weight(&self, _: &ChunkId, chunk: &Bytes) -> u64 {
        chunk.len() as u64 + 128
    }
}

/// A pool file's inode and ctime, which any write changes.
type Incarnation = (u64, i64, i64);

pub(super) struct Files {
    store: Store,
    pool: Pool,
    fetcher: Option<Arc<dyn FileFetcher>>,
    chunks: Cache<ChunkId, Bytes, ByLength>,
    checked: Cache<(Sha256, Incarnation), ()>,
}

impl Files {
    pub fn new(store: Store, pool: Pool, fetcher: Option<Arc<dyn FileFetcher>>) -> Self {
        Self {
            store,
            pool,
            fetcher,
            chunks: Cache::with_weighter(1024, CHUNK_CACHE_BYTES, ByLength),
            checked: Cache::new(CHECKED_FILES),
        }
    }

    fn open_layout(&self, id: LayoutId) -> Result<OpenFile> {
        let txn = self.store.read()?;
        let (mut end, mut chunks) = (0, Vec::new());
        for piece in pieces_of(&txn, id)? {
            let load = || bytes_of(&txn, piece).map(Bytes::copy_from_slice);
            let chunk = self.chunks.get_or_insert_with(&piece.chunk, load)?;
            end += chunk.len() as u64;
            chunks.push((end, chunk));
        }
        Ok(OpenFile::Memory(chunks))
    }

    fn copy_layout(&self, id: LayoutId, out: &mut fs::File) -> Result<io::Result<()>> {
        let txn = self.store.read()?;
        for piece in pieces_of(&txn, id)? {
            if let Err(error) = out.write_all(bytes_of(&txn, piece)?) {
                return Ok(Err(error));
            }
        }
        Ok(Ok(()))
    }

    fn package_file(&self, key: &str, id: Sha256) -> Result<PackageFile> {
        let package = self.store.read()?.find_package(key)?.ok_or(Withdrawn)?;
        let has_id =
            |file: &PackageFile| best_sum(file).is_some_and(|(_, hex)| id_of_sum(&hex) == id);
        let found = package.files.into_iter().find(has_id);
        found.ok_or_else(|| Table::Packages.damaged(key.as_bytes(), "it lacks a published file"))
    }

    fn open_in_pool(&self, key: &str, file: &PackageFile) -> Result<fs::File> {
        let opened = match (self.pool.open(file), &self.fetcher, &file.upstream) {
            (Err(error), Some(fetcher), Some(_)) if error.kind() == ErrorKind::Damaged => {
                fetcher.fetch(file).and_then(|()| self.pool.open(file))
            }
            (opened, ..) => opened,
        };
        opened.map_err(|error| error.context(PackageKey::from_stored(key).label()))
    }

    fn open_package(&self, key: &str, id: Sha256) -> Result<fs::File> {
        let file = self.package_file(key, id)?;
        let opened = self.open_in_pool(key, &file)?;
        let found = opened.metadata().on_file("read", self.pool.path(&file))?;
        let incarnation = (found.ino(), found.ctime(), found.ctime_nsec());
        let check = || self.pool.check(&file, &opened);
        self.checked.get_or_insert_with(&(id, incarnation), check)?;
        Ok(opened)
    }
}

fn pieces_of(txn: &Reader, id: LayoutId) -> Result<Vec<Piece>> {
    if !txn.has(Table::Layouts, id.key())? {
        return Err(Withdrawn.into());
    }
    Ok(txn.layout(id)?.pieces)
}

fn bytes_of<'t>(txn: &'t Reader, piece: Piece) -> Result<&'t [u8]> {
    let chunk = txn.chunk(piece.chunk)?;
    if chunk.len() != piece.len as usize {
        return Err(Table::Chunks.damaged(piece.chunk.key(), "its length has changed"));
    }
    Ok(chunk)
}

impl View {
    /// The first open of a pool file reads all of it, to check it, and may first download it.
    /// The error is `NotFound` if the file has been withdrawn and cleaned up since its lookup.
    pub fn open(&self, file: &File) -> Result<OpenFile> {
        match &file.content {
            Content::Layout(id) => self.files.open_layout(*id),
            Content::Package(key) => self.files.open_package(key, file.id).map(OpenFile::Disk),
        }
    }

    /// Writes out the bytes that [`Self::open`] gives, without holding an index in memory. The
    /// inner error is that of the copying.
    pub fn copy(&self, file: &File, out: &mut fs::File) -> Result<io::Result<()>> {
        match &file.content {
            Content::Layout(id) => self.files.copy_layout(*id, out),
            Content::Package(key) => {
                let mut source = self.files.open_package(key, file.id)?;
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

    /// [`Self::open`], unless that would have to download the file.
    pub fn open_local(&self, file: &File) -> Result<Option<OpenFile>> {
        if self.needs_download(file)? {
            return Ok(None);
        }
        self.open(file).map(Some)
    }

    /// Looks a file up and opens it, whatever is published in between.
    pub fn open_path(&self, path: &str) -> Result<Option<(File, OpenFile)>> {
        let mut withdrawn = None;
        loop {
            let Some(Node::File(file)) = self.lookup(path)? else {
                return Ok(None);
            };
            match self.open(&file) {
                Ok(opened) => return Ok(Some((file, opened))),
                Err(error) if error.downcast_ref::<Withdrawn>().is_some() => {
                    if withdrawn.replace(file.clone()) == Some(file) {
                        return Err(Table::Layouts.missing(path.as_bytes()));
                    }
                }
                Err(error) => return Err(error),
            }
        }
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
            Content::Package(key) => Ok(self.files.package_file(key, file.id)?.sums),
        }
    }
}
