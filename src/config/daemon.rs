//! The mounts and listeners that `up` runs.

use std::path::PathBuf;

use super::schema::section;

section! {
    pub struct DaemonConfig {
        mounts: Vec<MountConfig>,
        /// Addresses on which the published tree is served.
        listen: Vec<String>,
        /// The permissions of Unix sockets, in octal. Empty follows the umask.
        socket_mode: String,
        /// For the key with which expiring publications are signed again.
        passphrase_file: Option<PathBuf>,
    }
}

section! {
    pub struct MountConfig {
        dir: PathBuf,
        allow_other: bool,
    }
}
