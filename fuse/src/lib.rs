//! Mounts any read-only tree with FUSE.
//!
//! Implement [`Tree`], give it to [`Mount::new`], and call [`Cache::refresh`] whenever the tree
//! has changed.
//!
//! The kernel caches names, attributes and pages, and is told not to report opening and closing,
//! so a file that has been read once is served without any request to this process. That is safe
//! because an inode stands for one path with one content: new bytes are a new inode.

mod cache;
mod content;
mod ending;
mod error;
mod filesystem;
mod inodes;
mod mount;
mod mount_point;
mod state;
mod tree;
mod workers;

pub use cache::Cache;
pub use ending::End;
pub use error::MountError;
pub use mount::{Mount, Options};
pub use rustix::io::Errno;
pub use tree::{Attributes, Node, Result, Tree};
