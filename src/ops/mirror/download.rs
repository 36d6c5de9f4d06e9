//! Bringing package files from upstream into the pool.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{fmt, iter, thread};

use indicatif::HumanBytes;
use parking_lot::Mutex;
use rayon::prelude::*;
use tempfile::TempPath;

use super::cache::open_or_create;
use super::error::is_missing;
use super::sink::{HashedFile, Target};
use super::{Milestone, MirrorError, Observer};
use crate::error::{Error, ErrorKind, IoResultExt, Result};
use crate::fetch::{Address, Cause, Downloader, FetchError, Transfer};
use crate::format::{Checksums, HashKind, PackageFile, Sha256};
use crate::ops::Shelf;
use crate::pool::{Batch, Pins, Pool};
use crate::report::{Progress, Tally, Unit};

/// Up to this size, a file arrives in memory, and is too small to be worth resuming in a later run.
const TINY_BYTES: u64 = 64 << 10;
/// From this size on, a file is downloaded under a name that the next run finds after a crash.
const LARGE_BYTES: u64 = 4 << 20;
/// Small files share a sync, but not for so long that a crash would lose much.
const TIME_PER_SYNC: Duration = Duration::from_secs(1);
/// After this many, upstream is more likely broken than lacking a file or two.
const MOST_FAILURES: usize = 20;
const PARTIAL: &str = "partial-";

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Downloaded {
    pub files: usize,
    pub bytes: u64,
}

impl fmt::Display for Downloaded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.files {
            0 => f.write_str("nothing"),
            1 => write!(f, "1 file, {}", HumanBytes(self.bytes)),
            files => write!(f, "{files} files, {}", HumanBytes(self.bytes)),
        }
    }
}

pub(super) struct Wanted<'f> {
    pub file: &'f mut PackageFile,
    /// Whether its sums stay as they are. If not, it gets all four.
    pub is_settled: bool,
}

pub(super) struct Downloads<'a> {
    pub shelf: &'a Shelf,
    pub downloader: &'a Downloader,
    /// The places to try, in order.
    pub locate: &'a (dyn Fn(&PackageFile) -> Result<Vec<Address>> + Sync),
    /// For a file that turns out to belong elsewhere in the pool than its index entry implied.
    pub pins: Option<&'a Pins>,
    pub ignore_checksums: bool,
    pub if_missing: IfMissing,
    pub observe: Observer<'a>,
}

/// What becomes of a file that upstream does not have.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum IfMissing {
    Fail,
    /// Fail, and point at the flag that would not.
    OfferToSkip,
    Skip,
    /// Skip it, and one that has other bytes too.
    SkipWrong,
}

impl IfMissing {
    fn skips(self, error: &Error) -> bool {
        let cause = error.downcast_ref::<FetchError>().map(|it| &it.cause);
        let is_wrong = matches!(cause, Some(Cause::Mismatch(_) | Cause::TooLarge(_)));
        match self {
            Self::Fail | Self::OfferToSkip => false,
            Self::Skip => is_missing(error),
            Self::SkipWrong => is_missing(error) || is_wrong,
        }
    }
}

#[derive(Default)]
pub(super) struct Arrivals {
    pub downloaded: Downloaded,
    /// For each skipped file's path upstream, what the server said.
    pub missing: HashMap<String, String>,
}

impl Downloads<'_> {
    /// Downloads in parallel, each distinct file once. What arrives stays, even if others fail.
    pub fn all(&self, mut wanted: Vec<Wanted>) -> Result<Arrivals> {
        wanted.par_sort_unstable_by(|a, b| identity(a).cmp(&identity(b)));
        let same: Vec<_> = wanted
            .chunk_by_mut(|a, b| identity(a) == identity(b))
            .collect();
        let total = Downloaded {
            files: same.len(),
            bytes: (same.iter()).fold(0, |sum: u64, same| {
                sum.saturating_add(same[0].file.sums.size)
            }),
        };
        let counters = Counters::announce(self.shelf, self.observe, total);
        if total.files == 0 {
            return Ok(Arrivals::default());
        }

        let work = self.shelf.pool.work_directory()?;
        let run = SharedQueue {
            batch: self.shelf.pool.batch()?,
            begun: fs::read_dir(&work)
                .on_file("list", &work)?
                .flatten()
                .filter(|entry| entry.file_name().as_bytes().starts_with(PARTIAL.as_bytes()))
                .map(|entry| entry.path())
                .collect(),
            work,
            progress: &*counters.bar,
            counters: &counters,
            arrivals: Mutex::default(),
        };
        let failures = self.work_through(&run, same);
        if failures.is_empty() {
            return Ok(run.arrivals.into_inner());
        }
        let could_skip = self.if_missing == IfMissing::OfferToSkip;
        Err(MirrorError::Downloads {
            failures,
            could_skip,
        }
        .into())
    }

    /// Workers download while this thread syncs what they have finished. Gives what went wrong.
    fn work_through(&self, run: &SharedQueue, queue: Vec<&mut [Wanted]>) -> Vec<Error> {
        let workers = self.shelf.config.download_concurrency.clamp(1, queue.len());
        let (queue, failures) = (Mutex::new(queue), Mutex::new(Vec::new()));
        let next = || queue.lock().pop();
        let note = |outcome: Result<()>| {
            if let Err(error) = outcome {
                let mut failures = failures.lock();
                if error.kind() == ErrorKind::System || failures.len() + 1 >= MOST_FAILURES {
                    queue.lock().clear();
                }
                failures.push(error);
            }
        };
        thread::scope(|scope| {
            // Nothing is sent: the channel closes when the last worker ends.
            let (working, all_done) = mpsc::channel::<()>();
            for working in iter::repeat_n(working, workers) {
                scope.spawn(|| {
                    let _working = working;
                    iter::from_fn(next).for_each(|same| note(self.one_or_skip(run, same)));
                });
            }
            while all_done.recv_timeout(TIME_PER_SYNC) == Err(RecvTimeoutError::Timeout) {
                note(run.batch.commit());
            }
        });
        note(run.batch.commit());
        failures.into_inner()
    }

    fn one_or_skip(&self, run: &SharedQueue, same: &mut [Wanted]) -> Result<()> {
        let size = same[0].file.sums.size;
        match self.one_of_many(run, same) {
            Ok(()) => {
                let downloaded = &mut run.arrivals.lock().downloaded;
                downloaded.files += 1;
                downloaded.bytes += same[0].file.sums.size;
            }
            Err(error) if self.if_missing.skips(&error) => {
                let places = same
                    .iter()
                    .filter_map(|wanted| wanted.file.upstream.as_ref());
                let missing = places.map(|place| (place.path.clone(), error.to_string()));
                run.arrivals.lock().missing.extend(missing);
                run.progress.advance(size);
            }
            Err(error) => return Err(error),
        }
        run.counters.bytes.advance(size);
        run.counters.files.advance(1);
        Ok(())
    }

    fn one_of_many(&self, run: &SharedQueue, same: &mut [Wanted]) -> Result<()> {
        let Some((first, others)) = same.split_first_mut() else {
            return Ok(());
        };
        if let Some(address) = (self.locate)(first.file)?.first() {
            (self.observe)(Milestone::Downloading(address));
        }
        let is_begun =
            !run.begun.is_empty() && run.begun.contains(&partial_path(&run.work, first.file));
        let size = first.file.sums.size;
        if size >= LARGE_BYTES || is_begun {
            self.alone(first, run.progress, None)?;
        } else if size <= TINY_BYTES && !self.ignore_checksums {
            self.in_memory(run, first)?;
        } else {
            self.in_batch(run, first)?;
        }
        for other in others {
            other.file.sums = first.file.sums;
            other.file.pool_path.clone_from(&first.file.pool_path);
        }
        Ok(())
    }

    fn in_memory(&self, run: &SharedQueue, wanted: &mut Wanted) -> Result<()> {
        let mut bytes = Vec::new();
        let sink = self.sink(Target::Memory(&mut bytes), wanted, run.progress);
        let actual = sink.fill_from_any(self.downloader, &(self.locate)(wanted.file)?)?;
        self.accept(wanted, actual)?;
        run.batch.add_bytes(bytes, wanted.file)
    }

    fn in_batch(&self, run: &SharedQueue, wanted: &mut Wanted) -> Result<()> {
        let incoming = run.batch.create()?;
        let target = Target::File(incoming.file(), incoming.path());
        let sink = self.sink(target, wanted, run.progress);
        match sink.fill_from_any(self.downloader, &(self.locate)(wanted.file)?) {
            Ok(actual) => {
                self.accept(wanted, actual)?;
                crate::pool::finish_writing(incoming.file(), wanted.file);
                run.batch.add(incoming, wanted.file);
                Ok(())
            }
            Err(error) => {
                if !is_empty(incoming.file()) {
                    // Never in place of one that someone else is filling. Resuming is a bonus.
                    let _ = fs::hard_link(incoming.path(), partial_path(&run.work, wanted.file));
                }
                Err(error.into())
            }
        }
    }

    /// Downloads one file durably, resuming any earlier attempt. Of several processes that want it
    /// at once, one downloads and the others wait.
    pub fn alone(
        &self,
        wanted: &mut Wanted,
        progress: &dyn Progress,
        transfer: Option<&Transfer>,
    ) -> Result<()> {
        let (pool, addresses) = (&self.shelf.pool, (self.locate)(wanted.file)?);
        let path = partial_path(&pool.work_directory()?, wanted.file);
        let partial = lock_partial(&path)?;
        if wanted.is_settled && pool.contains(wanted.file) {
            progress.advance(wanted.file.sums.size);
            return fs::remove_file(&path).on_file("remove", &path);
        }
        if let Some(transfer) = transfer {
            // Opened anew, since a copy of the descriptor would keep the lock.
            transfer.begin(Arc::new(File::open(&path).on_file("read", &path)?));
        }
        let target = Target::File(&partial, &path);
        let sink = self.sink(target, wanted, progress).shown_in(transfer);
        let filled = sink.resumed()?.fill_from_any(self.downloader, &addresses);
        let actual = filled.inspect_err(|_| {
            if is_empty(&partial) {
                let _ = fs::remove_file(&path);
            }
        })?;
        self.accept(wanted, actual)?;
        if let Some(transfer) = transfer {
            transfer.verify(actual.size);
        }
        crate::pool::finish_writing(&partial, wanted.file);
        let batch = pool.batch()?;
        batch.add_path(
            TempPath::try_from_path(&path).on_file("find", &path)?,
            wanted.file,
        );
        batch.commit()
    }

    fn sink<'s>(
        &self,
        target: Target<'s>,
        wanted: &Wanted,
        progress: &'s dyn Progress,
    ) -> HashedFile<'s> {
        let expected = (!self.ignore_checksums).then_some(wanted.file.sums);
        let kinds: &[HashKind] = match expected {
            // No other sum would be kept, and they take most of the time.
            Some(sums) if wanted.is_settled && sums.sha256.is_some() => &[HashKind::Sha256],
            _ => &HashKind::ALL,
        };
        HashedFile::new(target, expected, kinds, progress)
    }

    fn accept(&self, wanted: &mut Wanted, actual: Checksums) -> Result<()> {
        let file = &mut *wanted.file;
        match file.sums.verify(&actual) {
            Ok(()) if wanted.is_settled => return Ok(()),
            Ok(()) => {}
            Err(mismatch) => {
                let warning = format!("{} is taken in spite of a {mismatch}", file.name);
                self.shelf.reporter.warning(&warning);
                file.pool_path = None;
            }
        }
        let moves = file.sums.sha256 != actual.sha256;
        file.sums = actual;
        if let (true, Some(pins)) = (moves, self.pins) {
            let _hold = self.shelf.hold()?;
            pins.add([&*file])?;
        }
        Ok(())
    }
}

/// What the workers of one [`Downloads::all`] share.
struct SharedQueue<'a> {
    batch: Batch<'a>,
    work: PathBuf,
    /// The partial downloads that lay in `work` at the start.
    begun: HashSet<PathBuf>,
    progress: &'a dyn Progress,
    counters: &'a Counters,
    arrivals: Mutex<Arrivals>,
}

/// How far the downloads are: a bar in bytes, and the counts of a REST task.
pub(super) struct Counters {
    bar: Box<dyn Progress>,
    bytes: Box<dyn Progress>,
    files: Box<dyn Progress>,
}

impl Counters {
    /// Says what is to be downloaded, even if that is nothing.
    pub fn announce(shelf: &Shelf, observe: Observer, queue: Downloaded) -> Self {
        observe(Milestone::Queued(queue));
        let reporter = &shelf.reporter;
        Self {
            bar: reporter.progress("Downloading", queue.bytes, Unit::Bytes),
            bytes: reporter.tally(Tally::DownloadBytes, queue.bytes),
            files: reporter.tally(Tally::Packages, queue.files as u64),
        }
    }
}

/// Sorts by SHA-256, so that one batch touches few of the pool's directories.
fn identity<'w>(wanted: &'w Wanted) -> impl Ord + 'w {
    let PackageFile {
        name,
        sums,
        pool_path,
        upstream,
    } = &*wanted.file;
    // Without any sum, only the place tells two files apart.
    let place = upstream.as_ref().filter(|_| sums.sha256.is_none());
    let other_sums = (&sums.sha512, &sums.sha1, &sums.md5, sums.size);
    let place = place.map(|upstream| &upstream.path);
    (
        &sums.sha256,
        name,
        other_sums,
        pool_path,
        place,
        wanted.is_settled,
    )
}

fn partial_path(work: &Path, file: &PackageFile) -> PathBuf {
    let id = Sha256::of(Pool::relative_path(file).as_bytes());
    work.join(format!("{PARTIAL}{id}"))
}

fn lock_partial(path: &Path) -> Result<File> {
    loop {
        let file = open_or_create(path)?;
        file.lock().on_file("lock", path)?;
        // Whoever had the lock may have moved the file into the pool, or removed it.
        let locked = file.metadata().on_file("read", path)?;
        if fs::metadata(path).is_ok_and(|named| named.ino() == locked.ino()) {
            return Ok(file);
        }
    }
}

fn is_empty(file: &File) -> bool {
    file.metadata().is_ok_and(|found| found.len() == 0)
}
