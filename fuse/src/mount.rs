//! Mounting and unmounting.

use std::fs::File;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{io, thread};

use fuser::{Config, MountOption, Session, SessionACL, SessionUnmounter};

use crate::ending::{End, Ending};
use crate::filesystem::Translator;
use crate::state::State;
use crate::{Cache, MountError, Tree, mount_point};

#[derive(Debug, Clone)]
pub struct Options {
    /// The source in the mount table, by which a stale mount is known as ours.
    pub name: String,
    /// Lets other users in. Unless root mounts, `/etc/fuse.conf` must say `user_allow_other`.
    pub allow_other: bool,
}

/// A mounted tree. Dropping it unmounts.
pub struct Mount {
    path: PathBuf,
    unmounter: SessionUnmounter,
}

impl Mount {
    /// Mounts `tree` on `path`, which is created if need be, and serves it on threads of its own.
    ///
    /// `on_end` runs once: when the kernel has let go of the mount, or when serving it has failed.
    pub fn new<T: Tree>(
        tree: T,
        path: &Path,
        options: &Options,
        on_end: impl FnOnce(End) + Send + 'static,
    ) -> Result<(Self, Cache<T>), MountError> {
        File::options()
            .read(true)
            .write(true)
            .open("/dev/fuse")
            .map_err(MountError::NoDevice)?;
        let path = mount_point::prepare(path, &options.name)?;
        let refused = |source| MountError::Refused {
            path: path.clone(),
            source,
        };

        let ending = Arc::new(Ending::new(on_end));
        let state = Arc::new(State::new(tree, ending.clone()));
        let mut session = Session::new(Translator::new(state.clone()), &path, &config(options))
            .map_err(|error| refused(name_missing_helper(error)))?;
        let cache = Cache {
            state,
            notifier: session.notifier(),
        };
        let unmounter = session.unmount_callable();
        let serve = move || {
            let _guard = ending.on_panic();
            ending.report(match session.run() {
                Ok(()) => End::Unmounted,
                Err(error) => End::Failed(error),
            });
        };
        thread::Builder::new()
            .name("fuse".into())
            .spawn(serve)
            .map_err(refused)?;
        Ok((Self { path, unmounter }, cache))
    }

    /// The canonical mount point.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Frees the mount point at once. Files that are open are served while this process lives.
    pub fn unmount(mut self) -> Result<(), MountError> {
        let path = self.path.clone();
        self.unmounter
            .unmount()
            .map_err(|source| MountError::Unmount { path, source })
    }
}

impl Drop for Mount {
    fn drop(&mut self) {
        if let Err(error) = self.unmounter.unmount() {
            tracing::warn!("cannot unmount {}: {error}", self.path.display());
        }
    }
}

fn config(options: &Options) -> Config {
    let mut config = Config::default();
    config.mount_options = vec![
        MountOption::FSName(options.name.clone()),
        MountOption::RO,
        MountOption::NoAtime,
        MountOption::DefaultPermissions,
    ];
    if options.allow_other {
        config.acl = SessionACL::All;
    }
    // More threads than cores, since some wait for the disk.
    let cores = thread::available_parallelism().map_or(1, NonZero::get);
    config.n_threads = Some((2 * cores).clamp(4, 16));
    config
}

/// The device and the mount point are known to exist, which leaves only one thing to be missing.
fn name_missing_helper(error: io::Error) -> io::Error {
    match error.kind() {
        io::ErrorKind::NotFound => io::Error::other("fusermount3 is not installed"),
        _ => error,
    }
}
