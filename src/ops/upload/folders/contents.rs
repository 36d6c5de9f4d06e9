//! What lies in a watched folder. Uploaders can write there, so nothing in it is trusted.

use std::fs::{self, DirEntry};
use std::io::{ErrorKind, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use serde::Serialize;

use crate::format::FileKind;
use crate::ops::upload::{Input, Symlinks};
use crate::text;

pub const REJECTED_DIRECTORY: &str = "rejected";
/// The file that says why is named like the rejected one, with this at the end.
pub const REASON_SUFFIX: &str = ".reason";

const REJECTIONS_SHOWN: usize = 10;
const REASON_BYTES: u64 = 2000;

#[derive(Debug, Clone, Serialize)]
pub struct Rejection {
    /// Its name in `rejected/`.
    pub file: String,
    pub reason: String,
}

/// True also if this user may not look.
pub(super) fn exists(dir: &Path) -> bool {
    match fs::metadata(dir) {
        Ok(metadata) => metadata.is_dir(),
        Err(error) => error.kind() == ErrorKind::PermissionDenied,
    }
}

/// When each package and upload came.
pub(super) fn arrivals(dir: &Path) -> Vec<Timestamp> {
    let is_taken = |entry: &DirEntry| {
        let name = entry.file_name();
        let kind = FileKind::of(&name);
        !name.as_encoded_bytes().starts_with(b".")
            && matches!(kind, FileKind::Package(_) | FileKind::Changes)
    };
    let files = entries(dir).filter(is_taken);
    files.filter_map(|entry| last_change(&entry)).collect()
}

/// How many rejected files there are, and the newest of them.
pub(super) fn rejections(dir: &Path) -> (u64, Vec<Rejection>) {
    let dir = dir.join(REJECTED_DIRECTORY);
    if dir.is_symlink() {
        return (0, Vec::new());
    }
    let explained = |entry: DirEntry| {
        let reason = entry.path();
        let is_reason = reason.extension()? == REASON_SUFFIX.strip_prefix('.')?;
        // A reason outlives a file that was moved back for another try.
        let counts = is_reason && reason.with_extension("").symlink_metadata().is_ok();
        counts.then_some((last_change(&entry)?, reason))
    };
    let mut reasons: Vec<(Timestamp, PathBuf)> = entries(&dir).filter_map(explained).collect();
    reasons.sort_unstable();
    let newest = reasons.iter().rev().take(REJECTIONS_SHOWN);
    let newest = newest.map(|(_, path)| read_rejection(path)).collect();
    (reasons.len() as u64, newest)
}

fn read_rejection(path: &Path) -> Rejection {
    let mut bytes = Vec::new();
    if let Ok((_, file)) = Input::open(path, Symlinks::Refuse) {
        // What could be read is still worth showing.
        let _ = file.take(REASON_BYTES).read_to_end(&mut bytes);
    }
    let one_line = |shown: &str| text::harmless(shown.trim()).replace('\n', " ");
    Rejection {
        file: one_line(&path.file_stem().unwrap_or_default().to_string_lossy()),
        reason: one_line(&String::from_utf8_lossy(&bytes)),
    }
}

/// None if the directory cannot be listed: its watcher reports that.
fn entries(dir: &Path) -> impl Iterator<Item = DirEntry> + use<> {
    fs::read_dir(dir).into_iter().flatten().flatten()
}

/// Not the time of modification, which copying tools set back. None for a directory.
fn last_change(entry: &DirEntry) -> Option<Timestamp> {
    let metadata = entry.metadata().ok().filter(|found| !found.is_dir())?;
    Timestamp::new(metadata.ctime(), metadata.ctime_nsec() as i32).ok()
}
