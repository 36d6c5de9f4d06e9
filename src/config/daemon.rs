//! The mounts and listeners that `up` runs, and what `status` takes for trouble.

use std::path::PathBuf;

use jiff::SignedDuration;

use super::schema::section;

section! {
    pub struct DaemonConfig {
        mounts: Vec<MountConfig>,
        /// Addresses on which the published tree is served.
        listen: Vec<String>,
        /// Addresses on which `up` serves metrics and health, with no token.
        metrics_listen: Vec<String>,
        /// The permissions of Unix sockets, in octal. Empty follows the umask.
        socket_mode: String,
        /// The certificate chain and its key, in PEM. With them, listeners on TCP speak TLS.
        tls_cert: Option<PathBuf>,
        tls_key: Option<PathBuf>,
        /// For the key with which expiring publications are signed again.
        passphrase_file: Option<PathBuf>,
        /// How long a client may take no byte of a response. Zero is no limit.
        write_timeout: SignedDuration = SignedDuration::from_secs(60),
        /// How many clients are served at once, if the limit on descriptors allows. Zero leaves it
        /// to that limit.
        max_connections: usize = 2048,
    }
}

section! {
    pub struct MountConfig {
        dir: PathBuf,
        allow_other: bool,
    }
}

section! {
    pub struct StatusConfig {
        /// Unless it is set: 1 GiB, or a twentieth of a smaller file system than 20 GiB.
        min_free_mib: Option<u64>,
        /// How long a mirror may go without an update.
        max_mirror_age: Option<SignedDuration>,
    }
}
