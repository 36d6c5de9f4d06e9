//! What a mount shows.

use std::time::SystemTime;

use rustix::io::Errno;

pub type Result<T> = std::result::Result<T, Errno>;

#[derive(Debug, Clone)]
pub enum Node<F> {
    Directory,
    File(Attributes, F),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Attributes {
    /// Equal for equal bytes, and different when the bytes at a path change.
    pub content_id: u64,
    pub size: u64,
    pub modified: SystemTime,
}

/// A read-only tree that may change over time.
///
/// Paths are relative, with `/` between names; the root is `""`. Calls come from many threads,
/// and only the two that open may take long.
pub trait Tree: Send + Sync + 'static {
    /// What it takes to open a file. One is kept for each file that the kernel knows.
    type File: Clone + Send + Sync + 'static;

    /// An open file, which stays readable whatever happens to the tree. Idle ones are kept by
    /// count, so it should hold little memory.
    type Handle: Send + Sync + 'static;

    fn lookup(&self, path: &str) -> Result<Option<Node<Self::File>>>;

    fn list(&self, path: &str) -> Result<Vec<(String, Node<Self::File>)>>;

    /// Opens a file whose bytes are at hand, and gives `None` for one that must be fetched.
    /// A refresh uses it to keep files that have left the tree.
    fn open_local(&self, file: &Self::File) -> Option<Self::Handle>;

    /// Whether opening the file has to wait for another machine.
    fn must_fetch(&self, file: &Self::File) -> bool;

    /// Whether opening the file, if it is at hand, takes no longer than a read. It then needs no thread.
    fn opens_at_once(&self, _file: &Self::File) -> bool {
        false
    }

    /// How many files that must be fetched are opened at once. The others wait without a thread.
    fn fetch_concurrency(&self) -> usize;

    /// Opens a file however long that takes. It holds up no request for anything else, and runs
    /// once at a time for an inode.
    fn open(&self, file: &Self::File) -> Result<Self::Handle>;

    /// Fills `buffer`, which never reaches past the end of the file.
    fn read_exact_at(&self, handle: &Self::Handle, buffer: &mut [u8], offset: u64) -> Result<()>;
}
