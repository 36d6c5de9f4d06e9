//! The files that a user hands in: finding, reading and removing them.

use std::fs::{self, File, Metadata};
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use walkdir::WalkDir;

use super::{Failed, UploadError};
use crate::error::{IoResultExt, Result};
use crate::format::{FileKind, FormatError, limits};

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub enum Symlinks {
    #[default]
    Follow,
    Refuse,
}

/// Tells one state of a file from the next without reading it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fingerprint {
    pub size: u64,
    inode: u64,
    modified: (i64, i64),
}

impl Fingerprint {
    pub fn of(metadata: &Metadata) -> Self {
        Self {
            size: metadata.len(),
            inode: metadata.ino(),
            modified: (metadata.mtime(), metadata.mtime_nsec()),
        }
    }
}

/// A file as it was when it was opened.
#[derive(Debug, Clone)]
pub struct Input {
    pub path: PathBuf,
    pub fingerprint: Fingerprint,
    /// A user's id.
    pub owner: u32,
}

impl Input {
    pub fn open(path: &Path, symlinks: Symlinks) -> Result<(Self, File), UploadError> {
        // Without NONBLOCK, opening a named pipe would wait for a writer.
        let mut flags = OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NONBLOCK | OFlags::NOCTTY;
        flags.set(OFlags::NOFOLLOW, symlinks == Symlinks::Refuse);
        let file = match rustix::fs::open(path, flags, Mode::empty()) {
            Ok(opened) => File::from(opened),
            Err(Errno::LOOP) if symlinks == Symlinks::Refuse => return Err(UploadError::Symlink),
            Err(error) => return Err(UploadError::Unreadable(error.into())),
        };
        let metadata = file.metadata().map_err(UploadError::Unreadable)?;
        if !metadata.is_file() {
            return Err(UploadError::NotAFile);
        }
        let input = Self {
            path: path.to_owned(),
            fingerprint: Fingerprint::of(&metadata),
            owner: metadata.uid(),
        };
        Ok((input, file))
    }

    /// Reads a .dsc or a .changes.
    pub fn read_control_file(path: &Path, symlinks: Symlinks) -> Result<(Self, Vec<u8>)> {
        let (input, file) = Self::open(path, symlinks)?;
        Ok((input, read_bounded(file)?))
    }

    /// Removes the file, unless it has been changed or replaced since: that one was not imported.
    pub fn remove(&self) -> Result<()> {
        let removed = fs::metadata(&self.path).and_then(|now| {
            if Fingerprint::of(&now) == self.fingerprint {
                fs::remove_file(&self.path)?;
            }
            Ok(())
        });
        match removed {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            other => other.on_file("remove", &self.path),
        }
    }
}

pub(super) fn read_bounded(file: File) -> Result<Vec<u8>> {
    let (mut bytes, limit) = (Vec::new(), limits::CONTROL_BYTES);
    let read = file.take(limit + 1).read_to_end(&mut bytes);
    if read.map_err(UploadError::Unreadable)? as u64 > limit {
        return Err(FormatError::TooLarge {
            what: "the file",
            limit,
        }
        .into());
    }
    Ok(bytes)
}

pub(super) fn file_name(path: &Path) -> Result<&str, UploadError> {
    let name = path.file_name().unwrap_or_default();
    name.to_str().ok_or(UploadError::NameNotText)
}

#[derive(Default)]
pub(super) struct Found {
    /// Sorted.
    pub wanted: Vec<PathBuf>,
    /// Files that were named outright and are of another kind.
    pub others: Vec<PathBuf>,
    pub failed: Vec<Failed>,
    /// Directories with no package or upload of the kind that is wanted.
    pub empty: Vec<PathBuf>,
}

/// Finds the files of a wanted kind among `locations` and below them.
pub(super) fn find(locations: &[PathBuf], is_wanted: fn(FileKind) -> bool) -> Found {
    let is_wanted = |path: &Path| is_wanted(FileKind::of(path));
    let mut found = Found::default();
    for location in locations {
        let before = (found.wanted.len(), found.failed.len());
        for entry in WalkDir::new(location) {
            match entry {
                Ok(entry) if entry.file_type().is_dir() => {}
                Ok(entry) if entry.depth() == 0 && location.is_dir() => {}
                Ok(entry) if is_wanted(entry.path()) => found.wanted.push(entry.into_path()),
                Ok(entry) if entry.depth() == 0 => found.others.push(entry.into_path()),
                Ok(_) => {}
                Err(error) => {
                    let path = error.path().unwrap_or(location).to_owned();
                    let cause = error.into_io_error().unwrap_or_else(|| Errno::LOOP.into());
                    found
                        .failed
                        .push(Failed::new(path, UploadError::Unreadable(cause)));
                }
            }
        }
        let is_record = |path: &PathBuf| FileKind::of(path) == FileKind::Buildinfo;
        let took_nothing = found.wanted[before.0..].iter().all(is_record);
        if took_nothing && found.failed.len() == before.1 && location.is_dir() {
            found.empty.push(location.clone());
        }
    }
    found
        .wanted
        .sort_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
    found.wanted.dedup();
    found
}
