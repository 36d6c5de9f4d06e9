//! The published tree as a FUSE mount. `docs/mount.md` says how it behaves.

mod refresh;
mod tree;

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use debshelf_fuse::End;
use debshelf_fuse::{MountError, Options};

use self::refresh::Refresher;
use self::tree::PublishedTree;
use crate::config::daemon::MountConfig;
use crate::error::{Error, ErrorKind, Failure, Result};
use crate::ops::Shelf;
use crate::view::View;

/// The source in the mount table.
const NAME: &str = "debshelf";

impl Failure for MountError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::AlreadyMounted(_) | Self::Unresponsive(_) => ErrorKind::Conflict,
            _ => ErrorKind::System,
        }
    }

    fn hint(&self) -> Option<String> {
        let hint = match self {
            Self::NoDevice(_) => "`serve` and `export` give the same tree without FUSE",
            Self::AlreadyMounted(_) => {
                "stop the process that serves it, or choose another directory"
            }
            Self::Unresponsive(_) => {
                "resume the process that serves it, or run `umount -f` on it as root"
            }
            _ => return None,
        };
        Some(hint.to_owned())
    }
}

#[derive(Debug, thiserror::Error)]
#[error("a mount on {} would hide {}, which it is made from", mount_point.display(), hidden.display())]
pub struct HidesRoot {
    mount_point: PathBuf,
    hidden: PathBuf,
}

impl Failure for HidesRoot {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Invalid
    }
}

/// Whether a mount failed because the machine or the user cannot have FUSE.
pub fn is_unavailable(error: &Error) -> bool {
    matches!(
        error.downcast_ref(),
        Some(MountError::NoDevice(_) | MountError::Refused { .. })
    )
}

/// A live mount. Dropping it unmounts.
pub struct Mounted {
    mount: debshelf_fuse::Mount,
    _refresher: Refresher,
}

impl Mounted {
    /// `on_end` runs when the mount has gone, whoever unmounted it, or when a part of it fails.
    pub fn new(
        shelf: &Shelf,
        view: Arc<View>,
        config: &MountConfig,
        on_end: impl Fn(End) + Clone + Send + 'static,
    ) -> Result<Self> {
        refuse_to_hide_root(shelf, &config.dir)?;
        // Before the kernel can cache anything, so that no change falls in between.
        let changes = Refresher::subscribe(shelf.root())?;
        let options = Options {
            name: NAME.to_owned(),
            allow_other: config.allow_other,
        };
        let tree = PublishedTree(view.clone());
        let (mount, cache) =
            debshelf_fuse::Mount::new(tree, &config.dir, &options, on_end.clone())?;
        Ok(Self {
            mount,
            _refresher: Refresher::start(changes, view, cache, on_end)?,
        })
    }

    pub fn path(&self) -> &Path {
        self.mount.path()
    }

    pub fn unmount(self) -> Result<()> {
        Ok(self.mount.unmount()?)
    }
}

fn refuse_to_hide_root(shelf: &Shelf, directory: &Path) -> Result<()> {
    let Ok(mount_point) = fs::canonicalize(directory) else {
        return Ok(());
    };
    let needed = [shelf.root().join("store"), shelf.config.pool_dir.clone()];
    let hidden = (needed.iter().filter_map(|path| path.canonicalize().ok()))
        .find(|path| path.starts_with(&mount_point) || mount_point.starts_with(path));
    match hidden {
        Some(hidden) => Err(HidesRoot {
            mount_point,
            hidden,
        }
        .into()),
        None => Ok(()),
    }
}
