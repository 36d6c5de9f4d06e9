use std::io;
use std::path::PathBuf;

#[derive(Debug, thiserror::Error)]
pub enum MountError {
    #[error("FUSE is not available: cannot open /dev/fuse: {0}")]
    NoDevice(io::Error),
    #[error("{} is already mounted", .0.display())]
    AlreadyMounted(PathBuf),
    #[error("the mount on {} does not answer", .0.display())]
    Unresponsive(PathBuf),
    #[error("cannot use {} as a mount point: {source}", path.display())]
    MountPoint { path: PathBuf, source: io::Error },
    #[error("cannot mount on {}: {}", path.display(), source.to_string().trim_end())]
    Refused { path: PathBuf, source: io::Error },
    #[error("cannot unmount {}: {source}", path.display())]
    Unmount { path: PathBuf, source: io::Error },
}
