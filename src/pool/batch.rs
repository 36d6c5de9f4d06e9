//! Getting files into the pool durably, with one sync for many.

use std::collections::{BTreeSet, HashSet};
use std::fs::{File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use tempfile::{NamedTempFile, TempPath};

use super::tray::{Moved, Tray};
use super::{Pool, rename_into_pool};
use crate::error::{IoResultExt, Result};
use crate::format::PackageFile;

/// Up to this many files are synced one by one. Syncing the whole filesystem is cheaper for more,
/// but waits for everybody else's writes too.
const SYNC_EACH_UP_TO: usize = 32;

/// Files on their way into the pool. Threads can share it. What is not committed is removed.
pub struct Batch<'p> {
    pool: &'p Pool,
    work: PathBuf,
    round: Mutex<Round>,
}

/// What has happened since the last commit.
#[derive(Default)]
struct Round {
    queued: Vec<Queued>,
    tray: Option<Arc<Tray>>,
    /// Paths in the tray that must not enter the pool with their directory: files that are still
    /// being written, were given up, or turned out to belong elsewhere.
    unfit: HashSet<String>,
}

struct Queued {
    written: TempPath,
    relative_path: String,
    /// Whether it lies at `relative_path` in the tray of this round.
    is_laid_out: bool,
    _tray: Option<Arc<Tray>>,
}

/// A file being written. It is removed unless it is given to [`Batch::add`].
pub struct Incoming {
    file: NamedTempFile,
    /// The tray that it lies in, if any, and its path there.
    place: Option<(Arc<Tray>, String)>,
}

impl Incoming {
    pub fn file(&self) -> &File {
        self.file.as_file()
    }

    pub fn path(&self) -> &Path {
        self.file.path()
    }

    /// Gives up the descriptor of a file from [`Batch::create`], for [`Batch::add_path`] later.
    pub fn close(self) -> TempPath {
        self.file.into_temp_path()
    }
}

impl Write for Incoming {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Pool {
    pub fn batch(&self) -> Result<Batch<'_>> {
        Ok(Batch {
            pool: self,
            work: self.work_directory()?,
            round: Mutex::default(),
        })
    }
}

impl Batch<'_> {
    pub fn create(&self) -> Result<Incoming> {
        let mut builder = tempfile::Builder::new();
        builder
            .rand_bytes(12)
            .permissions(Permissions::from_mode(0o666));
        let file = builder.tempfile_in(&self.work);
        let file = file.on_file("write in", &self.work)?;
        Ok(Incoming { file, place: None })
    }

    /// [`Self::create`] for bytes that are expected to be `file`, which makes the commit cheaper.
    pub fn create_for(&self, file: &PackageFile) -> Result<Incoming> {
        let relative_path = Pool::relative_path(file);
        let directory = relative_path.rsplit_once('/').unwrap_or_default().0;
        // Only a path that is made of a SHA-256 is likely to stay, and sure to be inside the tray.
        let is_by_hash = file.sums.sha256.is_some() && file.pool_path.is_none();
        if !is_by_hash || self.pool.root.join(directory).exists() {
            return self.create();
        }
        let mut round = self.round.lock();
        let tray = match &mut round.tray {
            Some(tray) => tray.clone(),
            vacant => {
                let tray = Tray::new(&self.work).on_file("write in", &self.work)?;
                vacant.insert(Arc::new(tray)).clone()
            }
        };
        let is_taken = !round.unfit.insert(relative_path.clone());
        drop(round);
        if is_taken {
            return self.create();
        }
        match tray.create(&relative_path) {
            Ok(file) => Ok(Incoming {
                file,
                place: Some((tray, relative_path)),
            }),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => self.create(),
            Err(error) => Err(error).on_file("write in", &self.work),
        }
    }

    /// Queues `written` to become `file`, whose sums the caller has taken from those very bytes.
    pub fn add(&self, written: Incoming, file: &PackageFile) {
        self.queue(written.file.into_temp_path(), written.place, file);
    }

    /// [`Self::add`] for a file that the caller made in [`Pool::work_directory`].
    pub fn add_path(&self, written: TempPath, file: &PackageFile) {
        self.queue(written, None, file);
    }

    fn queue(&self, written: TempPath, place: Option<(Arc<Tray>, String)>, file: &PackageFile) {
        let relative_path = Pool::relative_path(file);
        let mut round = self.round.lock();
        let is_laid_out =
            (place.as_ref().zip(round.tray.as_ref())).is_some_and(|((tray, path), current)| {
                Arc::ptr_eq(tray, current) && *path == relative_path
            });
        if is_laid_out {
            round.unfit.remove(&relative_path);
        }
        round.queued.push(Queued {
            written,
            relative_path,
            is_laid_out,
            _tray: place.map(|(tray, _)| tray),
        });
    }

    /// Puts the queued files in place, durably. A file gets its name only after its bytes are on
    /// disk, so a name in the pool can be trusted after a power cut. A file that is already there
    /// is replaced, which mends a damaged one. The batch can go on being used.
    pub fn commit(&self) -> Result<()> {
        let round = std::mem::take(&mut *self.round.lock());
        if round.queued.len() > SYNC_EACH_UP_TO {
            self.sync_filesystem()?;
            self.put_in_place(round)?;
            return self.sync_filesystem();
        }
        let mut directories = BTreeSet::new();
        for file in &round.queued {
            sync(&file.written)?;
            let path = self.pool.root.join(&file.relative_path);
            directories.extend(path.ancestors().skip(1).take(3).map(Path::to_owned));
        }
        self.put_in_place(round)?;
        directories.iter().try_for_each(|directory| sync(directory))
    }

    fn put_in_place(&self, round: Round) -> Result<()> {
        let root = &self.pool.root;
        let moved = round.tray.as_ref().map_or_else(Moved::default, |tray| {
            let laid_out = round.queued.iter().filter(|file| file.is_laid_out);
            let finished = laid_out.map(|file| file.relative_path.as_str());
            tray.empty_into(root, finished, &round.unfit)
        });
        for mut file in round.queued {
            if !(file.is_laid_out && moved.includes(&file.relative_path)) {
                let path = root.join(&file.relative_path);
                rename_into_pool(&file.written, &path).on_file("write", &path)?;
            }
            file.written.disable_cleanup(true);
        }
        Ok(())
    }

    fn sync_filesystem(&self) -> Result<()> {
        let directory = File::open(&self.work).on_file("open", &self.work)?;
        rustix::fs::syncfs(directory).on_file("sync", &self.pool.root)
    }
}

fn sync(path: &Path) -> Result<()> {
    File::open(path)
        .and_then(|opened| opened.sync_all())
        .on_file("sync", path)
}
