//! The incoming folders that `watch` and `up` look after.

use std::path::PathBuf;

use jiff::SignedDuration;

use super::schema::section;

section! {
    pub struct WatchConfig {
        dir: PathBuf,
        /// A repo's name, or a template over the fields of a .changes. Empty for its Distribution.
        repo: String,
        /// Unless it is set: true for a folder with a plain repo name, no keyring and no uploaders.
        accept_unsigned: Option<bool>,
        /// Take no package without a .changes, even where signatures are not demanded.
        uploads_only: bool,
        keyrings: Vec<PathBuf>,
        uploaders_file: Option<PathBuf>,
        /// How long an upload may lie unchanged and incomplete before it is rejected.
        incomplete_after: SignedDuration = SignedDuration::from_mins(15),
        /// How long what a gate keeps out may wait for its dependencies before it is rejected.
        hold_for: SignedDuration = SignedDuration::from_mins(15),

        /// Retention, on top of the repo's own.
        keep: Option<usize>,
        older_than: Option<SignedDuration>,

        /// How the publications are signed.
        skip_signing: Option<bool>,
        gpg_keys: Vec<String>,
        secret_keyring: Option<PathBuf>,
        passphrase_file: Option<PathBuf>,
    }
}

impl WatchConfig {
    pub fn new(dir: impl Into<PathBuf>, repo: impl Into<String>) -> Self {
        Self {
            dir: dir.into(),
            repo: repo.into(),
            ..Self::default()
        }
    }
}
