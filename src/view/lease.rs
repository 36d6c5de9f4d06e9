//! Files by which a process tells others what it is using, for as long as it does.
//!
//! The holder keeps its file locked, so one that a crash left behind is known for what it is.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use uuid::Uuid;

use crate::error::{IoResultExt, Result};

/// Ends when dropped.
pub struct Lease {
    file: File,
    path: PathBuf,
}

/// A lease that some process holds.
pub struct Held {
    pub subject: String,
    pub path: PathBuf,
}

impl Lease {
    /// Any number can be held on one subject, which must be fit for a file name.
    pub fn take(directory: &Path, subject: &str) -> Result<Self> {
        let id = Uuid::new_v4().simple();
        let take = || -> io::Result<Self> {
            fs::create_dir_all(directory)?;
            // Under its final name, a file that is not locked yet would pass for an abandoned one.
            let path = directory.join(id.to_string());
            let file = File::create_new(&path)?;
            let mut lease = Self { file, path };
            lease.file.lock()?;
            let named = directory.join(format!("{subject}.{id}"));
            fs::rename(&lease.path, &named)?;
            lease.path = named;
            Ok(lease)
        };
        take().on_file("write in", directory)
    }

    /// For what the holder has to add.
    pub fn file(&self) -> &File {
        &self.file
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        fs::remove_file(&self.path).ok();
    }
}

/// The leases in `directory`. Abandoned ones are removed on the way.
pub fn held(directory: &Path) -> Result<Vec<Held>> {
    let entries = match fs::read_dir(directory) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        listed => listed.on_file("list", directory)?,
    };
    let mut leases = Vec::new();
    for entry in entries {
        let entry = entry.on_file("list", directory)?;
        let (name, path) = (entry.file_name(), entry.path());
        let Some((subject, _)) = name.to_str().and_then(|name| name.rsplit_once('.')) else {
            continue;
        };
        if is_held(&path).on_file("read", &path)? {
            let subject = subject.to_owned();
            leases.push(Held { subject, path });
        } else {
            fs::remove_file(&path).ok();
        }
    }
    Ok(leases)
}

fn is_held(path: &Path) -> io::Result<bool> {
    let file = match File::open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(false),
        opened => opened?,
    };
    match file.try_lock_shared() {
        Ok(()) => Ok(false),
        Err(TryLockError::WouldBlock) => Ok(true),
        Err(TryLockError::Error(error)) => Err(error),
    }
}
