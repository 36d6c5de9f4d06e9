//! Keeps what the kernel has cached true, and bounded.

use std::ffi::OsStr;
use std::sync::Arc;
use std::time::Duration;
use std::{io, thread};

use fuser::{INodeNo, Notifier};
use rustix::io::Errno;

use crate::inodes::CachedName;
use crate::state::State;
use crate::tree::{Node, Tree};

/// How long the kernel gets to send the next batch of forgets.
const FORGET_PAUSE: Duration = Duration::from_micros(500);

/// The kernel's cache of a mount. Never call it from inside a [`Tree`] method.
pub struct Cache<T: Tree> {
    pub(crate) state: Arc<State<T>>,
    pub(crate) notifier: Notifier,
}

impl<T: Tree> Cache<T> {
    /// How many files and directories the kernel knows.
    pub fn inodes(&self) -> usize {
        self.state.inodes.lock().len()
    }

    /// Once this returns, every lookup sees the tree as it was at the call, or newer.
    ///
    /// Files that have left the tree and are still in use are opened here, so the tree must be
    /// able to open them until then. Only paths that pass `may_have_changed` are compared.
    pub fn refresh(&self, may_have_changed: impl Fn(&str) -> bool) {
        *self.state.epoch.write() += 1;
        let mut departed = self.state.inodes.lock().entries();
        departed.retain(|entry| may_have_changed(&entry.path) && self.has_departed(entry));
        // Parents first: the kernel then drops whole directories at once.
        departed.sort_unstable_by_key(|entry| entry.path.len());
        for entry in &departed {
            self.invalidate(entry);
        }
        self.await_forgets(&mut departed);
        for entry in &departed {
            self.pin(entry.ino);
        }
    }

    /// If the kernel knows more than `limit` inodes, has it forget the oldest that are not in use.
    pub fn trim(&self, limit: usize) {
        let inodes = self.state.inodes.lock();
        if inodes.len() <= limit {
            return;
        }
        let oldest = inodes.oldest(inodes.len() - limit + limit / 4);
        drop(inodes);
        for entry in &oldest {
            self.invalidate(entry);
        }
    }

    /// Compares an inode with the tree, and brings its record up to date.
    fn has_departed(&self, entry: &CachedName) -> bool {
        // On an error the name goes too, so that the next lookup reports it.
        let current = self.state.tree.lookup(&entry.path).ok().flatten();
        let mut inodes = self.state.inodes.lock();
        let Some(inode) = inodes.get_mut(entry.ino) else {
            return false;
        };
        let Some(current) = current.filter(|current| inode.stands_for(current)) else {
            inode.departed = true;
            return true;
        };
        let touched = matches!(
            (&inode.node, &current),
            (Node::File(old, _), Node::File(new, _)) if old != new
        );
        inode.node = current;
        drop(inodes);
        if touched {
            // A negative offset keeps the pages.
            report(self.notifier.inval_inode(INodeNo(entry.ino), -1, 0));
        }
        false
    }

    fn invalidate(&self, entry: &CachedName) {
        report(
            self.notifier
                .inval_entry(INodeNo(entry.parent), OsStr::new(entry.name())),
        );
    }

    /// The kernel soon forgets a departed inode that nobody has open. Waiting for that spares
    /// opening it, and is no more than a saving: a late forget closes it again.
    fn await_forgets(&self, departed: &mut Vec<CachedName>) {
        let mut before = usize::MAX;
        while !departed.is_empty() && departed.len() < before {
            before = departed.len();
            thread::sleep(FORGET_PAUSE);
            let inodes = self.state.inodes.lock();
            departed.retain(|entry| inodes.get(entry.ino).is_some());
        }
    }

    fn pin(&self, ino: u64) {
        let inodes = self.state.inodes.lock();
        if let Some(inode) = inodes.get(ino)
            && let Node::File(_, file) = &inode.node
        {
            let (content, file) = (inode.content.clone(), file.clone());
            drop(inodes);
            self.state.reader.pin(&content, &file);
        }
    }
}

/// Neither a name that the kernel has dropped already nor an ended mount is a failure.
fn report(outcome: io::Result<()>) {
    if let Err(error) = outcome
        && !matches!(
            Errno::from_io_error(&error),
            Some(Errno::NOENT | Errno::NODEV)
        )
    {
        tracing::warn!("cannot invalidate the kernel's cache: {error}");
    }
}
