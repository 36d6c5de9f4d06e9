//! The mounts and listeners that `up` runs.

use std::path::PathBuf;

use super::schema::section;

section! {
    pub struct DaemonConfig {
        mounts: Vec<MountConfig>,
        /// Addresses on which the published tree is served.
        listen: Vec<String>,
    }
}

section! {
    pub struct MountConfig {
        dir: PathBuf,
        allow_other: bool,
    }
}
