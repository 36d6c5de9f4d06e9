//! LMDB's environment: the map of one file.

use std::fs;
use std::io;
use std::path::Path;

use heed::{Env, EnvFlags, EnvOpenOptions, MdbError, WithoutTls};
use rustix::process::{Resource, getrlimit};

use super::files::{data_file, lost};
use super::{pages, reader_id};
use crate::error::{Error, IoResultExt, Result};
use crate::store::StoreError;
use crate::store::error::Flaw;

/// Address space only: the file grows as it fills.
#[cfg(target_pointer_width = "64")]
const LARGEST_MAP: u64 = 1 << 38;
#[cfg(not(target_pointer_width = "64"))]
const LARGEST_MAP: u64 = 1 << 30;

/// The least room to grow in, and a multiple of every page size.
const MAP_STEP: u64 = 16 << 20;

pub(super) const MAX_READERS: u32 = 4096;

pub(super) type Environment = Env<WithoutTls>;

/// Of the store in `directory`.
pub(super) fn open(directory: &Path) -> Result<Environment> {
    let refusal = |flaw| lost(directory, flaw);
    open_whole(directory, &data_file(directory), EnvFlags::empty(), refusal)
}

/// Of a file that nobody writes. Nothing is changed, in it or beside it.
pub(super) fn open_backup(file: &Path) -> Result<Environment> {
    let flags = EnvFlags::NO_SUB_DIR | EnvFlags::NO_LOCK | EnvFlags::READ_ONLY;
    open_whole(file, file, flags, |flaw| not_a_backup(file, flaw))
}

pub(super) fn not_a_backup(file: &Path, flaw: Flaw) -> Error {
    let path = file.to_owned();
    StoreError::NotABackup { path, flaw }.into()
}

/// Of an empty file in `directory`, which LMDB gives its first pages.
pub(super) fn create(directory: &Path) -> Result<Environment> {
    map(directory, 0, EnvFlags::empty()).map_err(|source| cannot_open(directory, 0, source))
}

fn open_whole(
    path: &Path,
    file: &Path,
    flags: EnvFlags,
    refusal: impl Fn(Flaw) -> Error,
) -> Result<Environment> {
    let size = fs::metadata(file).on_file("read", file)?.len();
    if size == 0 {
        return Err(refusal(Flaw::Empty));
    }
    let env = map(path, size, flags).map_err(|source| match source {
        heed::Error::Mdb(MdbError::Invalid) => refusal(Flaw::NotAStore),
        source => cannot_open(path, size, source),
    })?;
    // Keeps writers from reusing the pages that are looked at.
    let txn = env.read_txn()?;
    let flaw = pages::find_truncation(file).on_file("read", file)?;
    drop(txn);
    flaw.map_or(Ok(env), |flaw| Err(refusal(flaw)))
}

/// Takes half of the address space that is left, or less if the system will not give that.
fn map(path: &Path, file_size: u64, flags: EnvFlags) -> heed::Result<Environment> {
    let least = file_size + MAP_STEP;
    let mut size = free_address_space().map_or(LARGEST_MAP, |free| LARGEST_MAP.min(free / 2));
    loop {
        match map_exactly(path, size.max(least).next_multiple_of(MAP_STEP), flags) {
            Err(error) if is_out_of_memory(&error) && size > least => size /= 2,
            mapped => return mapped,
        }
    }
}

#[allow(unsafe_code)]
fn map_exactly(path: &Path, size: u64, flags: EnvFlags) -> heed::Result<Environment> {
    let size = usize::try_from(size).map_err(|_| io::Error::from(io::ErrorKind::OutOfMemory))?;
    let mut options = EnvOpenOptions::new().read_txn_without_tls();
    options.map_size(size).max_readers(MAX_READERS).max_dbs(64);
    // SAFETY: heed asks that nothing but LMDB changes the mapped file and that its lock file is
    // honoured. A store's directory is its own, and locking is off only for a backup, which is
    // replaced whole and never written to.
    reader_id::with_unique_id(|| unsafe { options.flags(flags).open(path) })
}

/// What `ulimit -v` leaves, if it is set.
fn free_address_space() -> Option<u64> {
    let limit = getrlimit(Resource::As).current?;
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let used = status.lines().find_map(|line| {
        let kibibytes = line.strip_prefix("VmSize:")?.strip_suffix("kB")?;
        kibibytes.trim().parse::<u64>().ok()
    });
    Some(limit.saturating_sub(used.unwrap_or(0) * 1024))
}

fn is_out_of_memory(error: &heed::Error) -> bool {
    matches!(error, heed::Error::Io(error) if error.kind() == io::ErrorKind::OutOfMemory)
}

fn cannot_open(path: &Path, size: u64, source: heed::Error) -> Error {
    let path = path.to_owned();
    if is_out_of_memory(&source) {
        let mebibytes = (size + MAP_STEP) >> 20;
        return StoreError::NoAddressSpace { path, mebibytes }.into();
    }
    StoreError::Open { path, source }.into()
}
