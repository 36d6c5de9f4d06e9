//! Directories as values.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

/// Each file's contents, by its relative path.
pub type Tree = BTreeMap<String, Vec<u8>>;

/// Follows symbolic links. Empty directories leave no trace.
pub fn read_tree(root: impl AsRef<Path>) -> Tree {
    let entries = WalkDir::new(&root).follow_links(true).into_iter();
    entries
        .map(Result::unwrap)
        .filter(|entry| entry.file_type().is_file())
        .map(|entry| {
            let relative = entry.path().strip_prefix(&root).unwrap();
            (
                relative.to_string_lossy().into_owned(),
                fs::read(entry.path()).unwrap(),
            )
        })
        .collect()
}

/// Names the paths that differ, where `assert_eq!` would print every byte.
#[track_caller]
pub fn assert_same_tree(left: &Tree, right: &Tree) {
    let paths: BTreeSet<_> = left.keys().chain(right.keys()).collect();
    let differences: Vec<_> = paths
        .into_iter()
        .filter_map(|path| match (left.get(path), right.get(path)) {
            (Some(_), None) => Some(format!("only left: {path}")),
            (None, Some(_)) => Some(format!("only right: {path}")),
            (left, right) => (left != right).then(|| format!("differs: {path}")),
        })
        .collect();
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}

/// Writes a file, and the directories above it.
pub fn write_file(path: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> PathBuf {
    let path = path.as_ref();
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, contents).unwrap();
    path.to_owned()
}
