//! The pool's record of the stores that name its files: one small text file for each.

use std::ffi::OsStr;
use std::fs::{self, File, OpenOptions};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use uuid::Uuid;

use super::{Pool, PoolError, names_in, write_whole};
use crate::error::{IoResultExt, Result};
use crate::store::{Lock, StoreId};

const DIRECTORY: &str = ".stores";

#[derive(Debug, Clone)]
pub struct Mark {
    pub path: PathBuf,
    pub store: StoreId,
    pub root: PathBuf,
    /// The root's device and inode, by which a container knows it under another path.
    root_inode: String,
    /// The most commits that the store is known to have had.
    pub commits: u64,
}

impl Mark {
    pub fn is_of(&self, root: &Path) -> bool {
        let is_same = |inode: String| {
            inode == self.root_inode || inode_of(&self.root).is_some_and(|found| found == inode)
        };
        self.root == root || inode_of(root).is_some_and(is_same)
    }

    /// It is not synced, and can fail: a number that is too low only hides that a store went back.
    pub fn note_commits(&self, commits: u64) {
        let file = OpenOptions::new().write(true).open(&self.path);
        let _ = file.and_then(|file| file.write_all_at(commits_line(commits).as_bytes(), 0));
    }

    pub fn remove(&self) -> Result<()> {
        fs::remove_file(&self.path).on_file("remove", &self.path)
    }

    fn parse(path: PathBuf, text: &[u8], pool: &Path) -> Option<Self> {
        let mut lines = text.strip_suffix(b"\n")?.splitn_str(4, "\n");
        let mut field = |name: &str| lines.next()?.strip_prefix(name.as_bytes());
        Some(Self {
            path,
            commits: field("commits: ")?.to_str().ok()?.parse().ok()?,
            store: field("store: ")?.to_str().ok()?.parse().ok()?,
            root_inode: field("inode: ")?.to_str().ok()?.to_owned(),
            root: match field("root: ")? {
                b".." => parent_of(pool)?,
                root => OsStr::from_bytes(root).into(),
            },
        })
    }
}

/// Of one width, so that it can be overwritten in place.
fn commits_line(commits: u64) -> String {
    format!("commits: {commits:020}\n")
}

fn inode_of(path: &Path) -> Option<String> {
    let found = fs::metadata(path).ok()?;
    Some(format!("{}:{}", found.dev(), found.ino()))
}

fn parent_of(pool: &Path) -> Option<PathBuf> {
    Some(pool.canonicalize().ok()?.parent()?.to_owned())
}

impl Pool {
    pub fn marks(&self) -> Result<Vec<Mark>> {
        let directory = self.root.join(DIRECTORY);
        let mut names = names_in(&directory)?;
        names.retain(|name| name.parse::<Uuid>().is_ok());
        names.sort();
        let mut marks = Vec::new();
        for path in names.iter().map(|name| directory.join(name)) {
            if let Some(text) = super::read_if_present(&path)? {
                let mark = Mark::parse(path.clone(), &text, &self.root);
                marks.push(mark.ok_or(PoolError::BadMark { path })?);
            }
        }
        Ok(marks)
    }

    /// Held to change the marks or the list of unknown files, and to rely on them.
    pub fn lock_marks(&self) -> Result<Lock> {
        let directory = self.root.join(DIRECTORY);
        if !directory.exists() {
            fs::create_dir_all(&directory).on_file("create", &directory)?;
            // One user's umask must not shut the others out.
            let model = fs::metadata(&self.root);
            let _ = model.and_then(|model| fs::set_permissions(&directory, model.permissions()));
        }
        let opened = File::open(&directory).on_file("open", &directory)?;
        Lock::wait_for(opened).on_file("lock", &directory)
    }

    /// Writes a new mark, or one in the place of `former`.
    pub fn write_mark(&self, store: StoreId, root: &Path, former: Option<&Mark>) -> Result<Mark> {
        let new_path = || self.root.join(DIRECTORY).join(Uuid::new_v4().to_string());
        let mark = Mark {
            path: former.map_or_else(new_path, |former| former.path.clone()),
            store,
            root: root.canonicalize().on_file("resolve", root)?,
            root_inode: inode_of(root).unwrap_or_default(),
            commits: 0,
        };
        // A root that holds its pool can then be moved or copied whole.
        let holds_pool = parent_of(&self.root).is_some_and(|parent| parent == mark.root);
        let root = if holds_pool {
            Path::new("..")
        } else {
            &mark.root
        };
        let (commits, inode) = (commits_line(0), &mark.root_inode);
        let head = format!("{commits}store: {store}\ninode: {inode}\nroot: ");
        let text = [head.as_bytes(), root.as_os_str().as_bytes(), b"\n"].concat();
        write_whole(&mark.path, &text)?;
        Ok(mark)
    }
}
