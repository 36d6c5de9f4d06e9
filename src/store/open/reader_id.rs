//! The id under which a process stands in LMDB's table of readers.
//!
//! LMDB takes it from `getpid` when it opens a store, and proves that the process lives by locking
//! the byte of that number in `lock.mdb`. Such locks hold across PID namespaces, but process ids
//! repeat there: a second container's PID 1 could not read at all, and one that came after a killed
//! one would keep that one's slots alive. LMDB has no setting for the id, and is linked statically,
//! so the program brings its own `getpid`, which differs from the system's for that one call.

use std::cell::Cell;

use libc::pid_t;
use rand::Rng;

/// The kernel's process ids are below this. Earlier releases go by those.
pub(super) const FIRST_ID: pid_t = 1 << 22;

thread_local! {
    static ID: Cell<Option<pid_t>> = const { Cell::new(None) };
}

/// Runs `open`, which must do nothing but open an environment, under a random id.
pub(super) fn with_unique_id<T>(open: impl FnOnce() -> T) -> T {
    ID.set(Some(rand::rngs::OsRng.gen_range(FIRST_ID..pid_t::MAX)));
    let opened = open();
    ID.set(None);
    opened
}

// SAFETY: it has the signature of the function that it stands in for, cannot fail, and takes no
// lock, so it too can be called in a signal handler or after a fork.
#[allow(unsafe_code)]
#[unsafe(no_mangle)]
extern "C" fn getpid() -> pid_t {
    ID.get()
        .unwrap_or_else(|| unsafe { libc::syscall(libc::SYS_getpid) } as pid_t)
}
