//! The superuser on another user's root. What it made there, that user could not add to or remove.
//!
//! So it creates files under the owner's ids, and keeps its rights: it can still read any upload,
//! bind any port and mount. Those ids belong to a thread, and new threads inherit them.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use rustix::process::{getegid, geteuid};

use super::DbError;
use crate::error::Result;
use crate::ops::shelf::store_directory;
use crate::store::data_file;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Owner {
    pub user: u32,
    pub group: u32,
}

impl Owner {
    /// Of the store, or while there is none of the root's directory. `None` for the superuser.
    pub fn of(root: &Path) -> Option<Self> {
        let store = store_directory(root);
        let paths = [&data_file(&store), &store, root];
        let found = paths.into_iter().find_map(|path| fs::metadata(path).ok())?;
        (found.uid() != 0).then(|| Self {
            user: found.uid(),
            group: found.gid(),
        })
    }

    fn caller() -> Self {
        Self {
            user: geteuid().as_raw(),
            group: getegid().as_raw(),
        }
    }
}

/// Does nothing for other users than the superuser.
pub(in crate::ops) fn act_as_owner(root: &Path) -> Result<()> {
    if !geteuid().is_root() {
        return Ok(());
    }
    let owner = Owner::of(root).unwrap_or_else(Owner::caller);
    if creator() == owner {
        return Ok(());
    }
    // Rayon's threads may be running already.
    if create_as(owner) && !rayon::broadcast(|_| create_as(owner)).contains(&false) {
        return Ok(());
    }
    let (root, user) = (root.to_owned(), owner.user);
    Err(DbError::CannotActAsOwner { root, user }.into())
}

/// Runs `work` so that the files it creates, on this thread, are the caller's own.
pub(super) fn as_caller<T>(work: impl FnOnce() -> T) -> T {
    let (before, caller) = (creator(), Owner::caller());
    if before == caller {
        return work();
    }
    create_as(caller);
    let outcome = work();
    create_as(before);
    outcome
}

/// Whose the files are that this thread creates.
#[allow(unsafe_code)]
fn creator() -> Owner {
    // SAFETY: neither call takes a pointer. Given no valid id, they only tell the current one.
    let (user, group) = unsafe { (libc::setfsuid(u32::MAX), libc::setfsgid(u32::MAX)) };
    Owner {
        user: user as u32,
        group: group as u32,
    }
}

/// Says whether it worked.
#[allow(unsafe_code)]
fn create_as(owner: Owner) -> bool {
    const CAPABILITIES_VERSION_3: u32 = 0x2008_0522;
    let (mut header, mut sets) = ([CAPABILITIES_VERSION_3, 0], [0_u32; 6]);
    // SAFETY: the kernel's header is a version and a thread id, and version 3 has two structs of
    // three masks. Both arrays outlive the calls, and the other two calls take no pointer.
    let kept_rights = unsafe {
        let read = libc::syscall(libc::SYS_capget, header.as_mut_ptr(), sets.as_mut_ptr());
        libc::setfsgid(owner.group);
        // This takes the rights over files away, which the next call gives back.
        libc::setfsuid(owner.user);
        read == 0 && libc::syscall(libc::SYS_capset, header.as_mut_ptr(), sets.as_ptr()) == 0
    };
    kept_rights && creator() == owner
}
