//! The `rejected` directory of a folder. Uploaders can write there, so no link in it is followed
//! and no file in it is replaced.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use rustix::fs::{AtFlags, CWD, Mode, OFlags};

use crate::error::{IoResultExt, Result};
use crate::ops::upload::{REASON_SUFFIX, REJECTED_DIRECTORY};
use crate::text;

/// Leaves room for a number and the suffix.
const LONGEST_NAME: usize = 235;

/// Moves the file `name` and its companions away, and writes `name.reason` beside them.
pub(super) fn set_aside(
    folder: &Path,
    name: &OsStr,
    companions: &[&OsStr],
    reason: &str,
) -> Result<()> {
    let path = folder.join(REJECTED_DIRECTORY);
    let rejected = open_directory(&path).on_file("use", &path)?;
    let move_in = |name: &OsStr, new_name: OsString| {
        let moved = rustix::fs::renameat(CWD, folder.join(name), &rejected, new_name);
        moved.on_file("move away", folder.join(name))
    };
    let new_name = free_name(&rejected, name);
    write_reason(&rejected, &new_name, reason).on_file("write in", &path)?;
    // The list goes last: without it, its packages would pass for loose ones.
    let moved = (companions.iter())
        .try_for_each(|companion| move_in(companion, free_name(&rejected, companion)))
        .and_then(|()| move_in(name, new_name.clone()));
    if moved.is_err() {
        // Else each new attempt would leave one more reason behind.
        let reason = suffixed(&new_name, REASON_SUFFIX);
        let _ = rustix::fs::unlinkat(&rejected, reason, AtFlags::empty());
    }
    moved
}

fn open_directory(path: &Path) -> io::Result<OwnedFd> {
    match fs::create_dir(path) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => return Err(error),
        _ => {}
    }
    let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    Ok(rustix::fs::open(path, flags, Mode::empty())?)
}

fn write_reason(directory: &OwnedFd, name: &OsStr, reason: &str) -> io::Result<()> {
    let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
    let created = rustix::fs::openat(
        directory,
        suffixed(name, REASON_SUFFIX),
        flags,
        0o666.into(),
    )?;
    writeln!(File::from(created), "{}", text::harmless(reason))
}

/// `name`, or else `name.1`, `name.2` and so on.
fn free_name(directory: &OwnedFd, name: &OsStr) -> OsString {
    let exists =
        |name: &OsStr| rustix::fs::statat(directory, name, AtFlags::SYMLINK_NOFOLLOW).is_ok();
    let name = OsStr::from_bytes(&name.as_bytes()[..name.len().min(LONGEST_NAME)]);
    let mut candidate = name.to_owned();
    let mut number = 0;
    while exists(&candidate) || exists(&suffixed(&candidate, REASON_SUFFIX)) {
        number += 1;
        candidate = suffixed(name, &format!(".{number}"));
    }
    candidate
}

fn suffixed(name: &OsStr, suffix: &str) -> OsString {
    [name, suffix.as_ref()].join(OsStr::new(""))
}
