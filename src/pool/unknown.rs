//! The list of files that were in the pool, and in no record, when a store took it over.
//!
//! They may be all that is left of later uploads, so cleanup spares them until it is told not to.

use std::collections::BTreeSet;
use std::fs;

use bstr::ByteSlice;

use super::{Pool, read_if_present, write_whole};
use crate::error::{IoResultExt, Result};

const LIST: &str = ".unknown";

impl Pool {
    /// Relative paths.
    pub fn unknown_files(&self) -> Result<BTreeSet<String>> {
        let text = read_if_present(&self.root.join(LIST))?.unwrap_or_default();
        let paths = text.lines().map(|line| line.to_str_lossy().into_owned());
        Ok(paths.collect())
    }

    /// Call it under [`Self::lock_marks`].
    pub fn set_unknown_files(&self, paths: &BTreeSet<String>) -> Result<()> {
        let list = self.root.join(LIST);
        if *paths == self.unknown_files()? {
            return Ok(());
        }
        if paths.is_empty() {
            return fs::remove_file(&list).on_file("remove", &list);
        }
        let lines = paths.iter().map(|path| format!("{path}\n"));
        write_whole(&list, lines.collect::<String>().as_bytes())
    }
}
