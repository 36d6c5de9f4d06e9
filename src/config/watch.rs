//! The incoming folders that `up` watches.

use std::path::PathBuf;

use super::schema::section;

section! {
    pub struct WatchConfig {
        dir: PathBuf,
        repo: String,
    }
}
