//! A directory as a target.
//!
//! No existing file is ever opened for writing, since it may be a hard link into the pool: each is
//! made under another name and renamed.

mod durable;
mod examine;
mod settings;

use std::collections::{BTreeSet, HashMap};
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Once};

use parking_lot::Mutex;
use xxhash_rust::xxh3::xxh3_64;

pub use examine::by_hash_neighbours;
pub use settings::{LinkMethod, Settings};

use self::durable::Unsynced;
use super::parallel;
use super::record::{Entries, RecordedFile, State};
use super::target::{Found, Item, Target};
use crate::error::{IoResultExt, Result};
use crate::format::Sha256;
use crate::report::{Progress, Reporter};
use crate::view::{Role, View};

/// Where an index was first written in this run.
type FirstCopy = Arc<Mutex<Option<PathBuf>>>;

pub struct Directory<'d> {
    root: &'d Path,
    link_method: LinkMethod,
    trusts_size: bool,
    view: &'d View,
    reporter: &'d dyn Reporter,
    unsynced: Unsynced,
    /// By id and mtime. An index and its by-hash names share one file.
    indexes: Mutex<HashMap<(Sha256, i64), FirstCopy>>,
    copies_instead: Once,
}

impl<'d> Directory<'d> {
    pub fn new(
        settings: &'d Settings,
        last_link_method: Option<LinkMethod>,
        view: &'d View,
        reporter: &'d dyn Reporter,
    ) -> Self {
        settings
            .warnings
            .iter()
            .for_each(|warning| reporter.warning(warning));
        Self {
            root: &settings.root,
            link_method: settings
                .link_method
                .or(last_link_method)
                .unwrap_or_default(),
            trusts_size: settings.trusts_size,
            view,
            reporter,
            unsynced: Unsynced::default(),
            indexes: Mutex::default(),
            copies_instead: Once::new(),
        }
    }

    fn make_directory(&self, directory: &Path) -> io::Result<()> {
        let Some(parent) = directory.parent() else {
            return Ok(());
        };
        let made = fs::create_dir(directory).or_else(|error| match error.kind() {
            io::ErrorKind::NotFound => self
                .make_directory(parent)
                .and_then(|()| fs::create_dir(directory)),
            _ => Err(error),
        });
        match made {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
            made => made.map(|()| self.unsynced.add(parent)),
        }
    }

    fn prepare_package(&self, item: &Item, path: &Path, verify: bool) -> Result<()> {
        let in_pool = match self.link_method {
            LinkMethod::Copy => None,
            _ => self.view.pool_path(&item.file)?,
        };
        let Some(in_pool) = in_pool else {
            return self.copy(item, path);
        };
        if verify {
            // What damaged a link has damaged the pool, and a new link would mend nothing.
            self.view.open(&item.file)?;
        }
        let draft = draft_of(path);
        if self.link_method == LinkMethod::Symlink {
            let linked = std::path::absolute(&in_pool).and_then(|in_pool| symlink(in_pool, &draft));
            return linked.on_file("link", path);
        }
        match fs::hard_link(&in_pool, &draft) {
            Err(error) if forbids_links(&error) => {
                self.copy(item, path)?;
                self.copies_instead.call_once(|| {
                    self.reporter.warning(&format!(
                        "cannot hard-link from the pool to {} ({error}), so packages are copied; \
                         the link method `symlink` saves the space, and `copy` ends this warning",
                        self.root.display()
                    ));
                });
                Ok(())
            }
            linked => linked.on_file("link", path),
        }
    }

    fn prepare_index(&self, item: &Item, path: &Path) -> Result<()> {
        let first = Arc::clone(
            self.indexes
                .lock()
                .entry((item.file.id, item.file.mtime))
                .or_default(),
        );
        let mut first = first.lock();
        if let Some(first) = &*first {
            let waiting = draft_of(first);
            let source = if waiting.exists() { &waiting } else { first };
            if fs::hard_link(source, draft_of(path)).is_ok() {
                return Ok(());
            }
        }
        self.copy(item, path)?;
        *first = Some(path.to_owned());
        Ok(())
    }

    fn copy(&self, item: &Item, path: &Path) -> Result<()> {
        let draft = draft_of(path);
        let mut file = File::create_new(&draft).on_file("write", path)?;
        let copied = self.view.copy(&item.file, &mut file)?;
        copied
            .and_then(|()| file.set_modified(item.file.modified()))
            .on_file("write", path)?;
        self.unsynced.add(&draft);
        Ok(())
    }

    fn remove_one(&self, path: &Path, entry: &RecordedFile) -> Result<()> {
        let Some(found) = unless_absent(fs::symlink_metadata(path)).on_file("read", path)? else {
            return Ok(());
        };
        if entry.state != State::Written && found.is_dir() && fs::remove_dir(path).is_ok() {
            return Ok(());
        }
        let has_other_size =
            entry.state == State::Written && found.is_file() && found.len() != entry.size;
        if found.is_dir() || has_other_size {
            self.reporter.warning(&format!(
                "{} is no longer the file that was exported, and stays",
                path.display()
            ));
            return Ok(());
        }
        unless_absent(fs::remove_file(path))
            .on_file("remove", path)
            .map(drop)
    }
}

impl Target for Directory<'_> {
    fn workers(&self) -> usize {
        rayon::current_num_threads().clamp(4, 16)
    }

    fn link_method(&self) -> Option<LinkMethod> {
        Some(self.link_method)
    }

    fn disturbed<'r>(&self, recorded: &'r Entries, each: bool) -> Result<Vec<&'r str>> {
        Ok(self.find_disturbed(recorded, each))
    }

    fn examine(
        &self,
        items: &[&Item],
        _total: usize,
        verify: bool,
        progress: &dyn Progress,
    ) -> Result<Vec<Found>> {
        parallel::map(self.workers(), items, |item| {
            self.examine_one(item, verify)
                .inspect(|_| progress.advance(1))
        })
    }

    fn is_replaced(&self, path: &str, recorded: &RecordedFile) -> Result<bool> {
        self.holds_another(path, recorded)
    }

    /// Empty directories count as files. Symbolic links are not followed.
    fn list_under(&self, directory: &str) -> Result<Vec<String>> {
        let top = self.root.join(directory.trim_end_matches('/'));
        if !top.symlink_metadata().is_ok_and(|found| found.is_dir()) {
            return Ok(Vec::new());
        }
        let mut paths = Vec::new();
        for entry in walkdir::WalkDir::new(&top).min_depth(1) {
            let entry = entry.on_file("list", &top)?;
            let holds_more = entry.file_type().is_dir()
                && fs::read_dir(entry.path()).is_ok_and(|mut inside| inside.next().is_some());
            let path = entry.path().strip_prefix(self.root).ok();
            let path = path.and_then(Path::to_str).filter(|_| !holds_more);
            paths.extend(path.map(str::to_owned));
        }
        Ok(paths)
    }

    fn prepare(&self, item: &Item, verify: bool) -> Result<()> {
        let path = self.root.join(&item.path);
        let directory = path.parent().unwrap_or(self.root);
        self.make_directory(directory)
            .on_file("create", directory)?;
        self.discard(&item.path);
        match item.file.role {
            Role::Package => self.prepare_package(item, &path, verify),
            _ => self.prepare_index(item, &path),
        }
    }

    fn reveal(&self, item: &Item) -> Result<()> {
        let path = self.root.join(&item.path);
        fs::rename(draft_of(&path), &path).on_file("write", &path)?;
        // Renaming one link of a file over another does nothing.
        self.discard(&item.path);
        self.unsynced.add(path.parent().unwrap_or(self.root));
        Ok(())
    }

    fn discard(&self, path: &str) {
        // If it is there and stays, making the next draft fails and says why.
        let _ = fs::remove_file(draft_of(&self.root.join(path)));
    }

    fn sync(&self) -> Result<()> {
        self.unsynced.sync()
    }

    fn remove(&self, files: &[(String, RecordedFile)]) -> Result<()> {
        parallel::map(self.workers(), files, |(path, entry)| {
            self.remove_one(&self.root.join(path), entry)
        })?;
        let parents = files
            .iter()
            .flat_map(|(path, _)| Path::new(path).ancestors().skip(1));
        for parent in parents.collect::<BTreeSet<_>>().into_iter().rev() {
            let directory = self.root.join(parent);
            // This fails for a directory that still holds anything.
            if parent.as_os_str().is_empty() || fs::remove_dir(&directory).is_err() {
                self.unsynced.add(&directory);
            }
        }
        Ok(())
    }
}

/// Where a file waits for its turn. The name depends on the path alone, so a later run finds it.
fn draft_of(path: &Path) -> PathBuf {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    path.with_file_name(format!(".debshelf-{:016x}", xxh3_64(name)))
}

fn forbids_links(error: &io::Error) -> bool {
    use io::ErrorKind::{CrossesDevices, PermissionDenied, TooManyLinks, Unsupported};
    matches!(
        error.kind(),
        CrossesDevices | PermissionDenied | TooManyLinks | Unsupported
    )
}

fn unless_absent<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error)
            if matches!(
                error.kind(),
                io::ErrorKind::NotFound | io::ErrorKind::NotADirectory
            ) =>
        {
            Ok(None)
        }
        result => result.map(Some),
    }
}
