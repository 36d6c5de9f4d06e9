//! Opens files when the kernel first wants their pages, and answers reads.

use std::collections::VecDeque;
use std::mem;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use fuser::ReplyData;
use parking_lot::Mutex;
use rustix::io::Errno;
use rustix::process::{Resource, getrlimit};

use crate::ending::Ending;
use crate::tree::{Result, Tree};
use crate::workers::Workers;

/// How many handles stay open for the next read, apart from those of departed files. They may be
/// descriptors, of which they get a quarter at most.
const IDLE_HANDLES: u64 = 256;

/// How many files that are at hand are opened at once.
const LOCAL_OPENS: usize = 32;

/// The longest that one failed open answers for later reads.
const FAILURE_MEMORY: Duration = Duration::from_secs(1);

pub(crate) struct Read {
    pub(crate) offset: u64,
    pub(crate) length: usize,
    pub(crate) reply: ReplyData,
}

/// The bytes behind one inode.
pub(crate) struct Content<T: Tree>(Mutex<Slot<T::Handle>>);

struct Slot<H> {
    phase: Phase<H>,
    /// The file has left the tree, so that a handle once closed might not open again.
    pinned: bool,
}

enum Phase<H> {
    Closed,
    Opening(Vec<Read>),
    Open(Arc<H>),
    Failed { errno: Errno, until: Instant },
}

impl<T: Tree> Default for Content<T> {
    fn default() -> Self {
        Self(Mutex::new(Slot {
            phase: Phase::Closed,
            pinned: false,
        }))
    }
}

impl<T: Tree> Content<T> {
    fn close(&self) {
        let mut slot = self.0.lock();
        if !slot.pinned && matches!(slot.phase, Phase::Open(_)) {
            slot.phase = Phase::Closed;
        }
    }
}

pub(crate) struct Reader<T: Tree> {
    tree: Arc<T>,
    ending: Arc<Ending>,
    local_opens: Workers,
    /// Apart from the others, so that a silent upstream holds up no file that is at hand.
    fetches: Workers,
    idle_handles: usize,
    /// Oldest first.
    opened: Mutex<VecDeque<Weak<Content<T>>>>,
}

impl<T: Tree> Reader<T> {
    pub(crate) fn new(tree: Arc<T>, ending: Arc<Ending>) -> Self {
        let descriptors = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
        Self {
            tree,
            ending,
            local_opens: Workers::default(),
            fetches: Workers::default(),
            idle_handles: IDLE_HANDLES.min(descriptors / 4) as usize,
            opened: Mutex::default(),
        }
    }

    /// Never waits for a slow open: the read is parked, and answered by the thread that opens.
    pub(crate) fn read(self: &Arc<Self>, content: &Arc<Content<T>>, file: T::File, read: Read) {
        let mut slot = content.0.lock();
        let handle = match &mut slot.phase {
            Phase::Open(handle) => Ok(handle.clone()),
            Phase::Opening(waiting) => return waiting.push(read),
            Phase::Failed { errno, until } if Instant::now() < *until => Err(*errno),
            Phase::Closed | Phase::Failed { .. } => {
                slot.phase = Phase::Opening(vec![read]);
                drop(slot);
                return self.open(content, file);
            }
        };
        drop(slot);
        self.answer(&handle, read);
    }

    /// Holds the file open for as long as its inode lives, if its bytes are at hand.
    pub(crate) fn pin(&self, content: &Content<T>, file: &T::File) {
        let mut slot = content.0.lock();
        slot.pinned = true;
        if matches!(slot.phase, Phase::Closed | Phase::Failed { .. })
            && let Some(handle) = self.tree.open_local(file)
        {
            slot.phase = Phase::Open(Arc::new(handle));
        }
    }

    fn open(self: &Arc<Self>, content: &Arc<Content<T>>, file: T::File) {
        let must_fetch = self.tree.must_fetch(&file);
        if !must_fetch && self.tree.opens_at_once(&file) {
            return self.settle(content, self.tree.open(&file), Duration::ZERO);
        }
        let (workers, limit) = if must_fetch {
            (&self.fetches, self.tree.fetch_concurrency())
        } else {
            (&self.local_opens, LOCAL_OPENS)
        };
        let (reader, slow) = (self.clone(), content.clone());
        let open = move || {
            let _guard = reader.ending.on_panic();
            let start = Instant::now();
            let outcome = reader.tree.open(&file);
            reader.settle(&slow, outcome, start.elapsed());
        };
        if workers.run(limit, open).is_err() {
            self.settle(content, Err(Errno::NOMEM), Duration::ZERO);
        }
    }

    /// Records how an open ended, and answers the reads that waited for it.
    fn settle(&self, content: &Arc<Content<T>>, outcome: Result<T::Handle>, took: Duration) {
        let handle = outcome.map(Arc::new);
        let phase = match &handle {
            Ok(handle) => Phase::Open(handle.clone()),
            // After a failed read, each process that waits for the page asks again in turn. They
            // share a failure that was slow in coming, rather than each sit through their own.
            Err(errno) => Phase::Failed {
                errno: *errno,
                until: Instant::now() + (took / 10).min(FAILURE_MEMORY),
            },
        };
        let before = mem::replace(&mut content.0.lock().phase, phase);
        if handle.is_ok() {
            self.close_oldest_for(content);
        }
        if let Phase::Opening(waiting) = before {
            for read in waiting {
                self.answer(&handle, read);
            }
        }
    }

    fn close_oldest_for(&self, newest: &Arc<Content<T>>) {
        let mut opened = self.opened.lock();
        opened.push_back(Arc::downgrade(newest));
        if opened.len() > self.idle_handles {
            let oldest = opened.pop_front().and_then(|oldest| oldest.upgrade());
            drop(opened);
            oldest.inspect(|oldest| oldest.close());
        }
    }

    fn answer(&self, handle: &Result<Arc<T::Handle>>, read: Read) {
        let mut buffer = vec![0; read.length];
        let outcome = match handle {
            Ok(handle) => self.tree.read_exact_at(handle, &mut buffer, read.offset),
            Err(errno) => Err(*errno),
        };
        match outcome {
            Ok(()) => read.reply.data(&buffer),
            Err(errno) => read.reply.error(crate::filesystem::to_fuser(errno)),
        }
    }
}
