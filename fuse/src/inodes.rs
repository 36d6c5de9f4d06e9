//! The inodes that the kernel knows, each from its first lookup until it is forgotten.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use crate::content::Content;
use crate::tree::{Node, Tree};

pub(crate) const ROOT: u64 = 1;

pub(crate) struct Inode<T: Tree> {
    pub(crate) path: Arc<str>,
    pub(crate) parent: u64,
    pub(crate) node: Node<T::File>,
    pub(crate) content: Arc<Content<T>>,
    /// Its path now leads elsewhere or nowhere, and the kernel has been told.
    pub(crate) departed: bool,
    lookups: u64,
    last_lookup: u64,
}

/// A name as the kernel caches it.
pub(crate) struct CachedName {
    pub(crate) ino: u64,
    pub(crate) parent: u64,
    pub(crate) path: Arc<str>,
}

impl CachedName {
    pub(crate) fn name(&self) -> &str {
        self.path
            .rsplit_once('/')
            .map_or(&self.path, |(_, name)| name)
    }
}

pub(crate) struct Inodes<T: Tree> {
    table: HashMap<u64, Inode<T>>,
    clock: u64,
}

impl<T: Tree> Inode<T> {
    fn new(parent: u64, path: &str, node: Node<T::File>) -> Self {
        Self {
            path: path.into(),
            parent,
            node,
            content: Arc::default(),
            departed: false,
            lookups: 0,
            last_lookup: 0,
        }
    }

    pub(crate) fn stands_for(&self, node: &Node<T::File>) -> bool {
        identity(&self.node) == identity(node)
    }
}

fn identity<F>(node: &Node<F>) -> Option<(u64, u64)> {
    match node {
        Node::Directory => None,
        Node::File(attributes, _) => Some((attributes.content_id, attributes.size)),
    }
}

impl<T: Tree> Inodes<T> {
    pub(crate) fn new() -> Self {
        let table = HashMap::from([(ROOT, Inode::new(ROOT, "", Node::Directory))]);
        Self { table, clock: 0 }
    }

    pub(crate) fn len(&self) -> usize {
        self.table.len()
    }

    pub(crate) fn get(&self, ino: u64) -> Option<&Inode<T>> {
        self.table.get(&ino)
    }

    pub(crate) fn get_mut(&mut self, ino: u64) -> Option<&mut Inode<T>> {
        self.table.get_mut(&ino)
    }

    /// A hash of path and content, so that it is the same after a forget or a remount.
    pub(crate) fn number(&self, path: &str, node: &Node<T::File>) -> u64 {
        let mut hasher = DefaultHasher::new();
        (path, identity(node)).hash(&mut hasher);
        // Some programs keep inode numbers in signed integers.
        let mut ino = (hasher.finish() >> 1).max(ROOT + 1);
        while self
            .get(ino)
            .is_some_and(|other| &*other.path != path || !other.stands_for(node))
        {
            ino += 1;
        }
        ino
    }

    /// Counts one lookup of `ino`, which is what [`Self::number`] gave.
    pub(crate) fn remember(&mut self, ino: u64, parent: u64, path: &str, node: Node<T::File>) {
        let inode = self
            .table
            .entry(ino)
            .or_insert_with(|| Inode::new(parent, path, Node::Directory));
        inode.node = node;
        inode.parent = parent;
        inode.lookups += 1;
        inode.departed = false;

        // A directory counts as younger than all that it holds.
        let mut next = ino;
        while let Some(inode) = self.table.get_mut(&next).filter(|_| next != ROOT) {
            self.clock += 1;
            inode.last_lookup = self.clock;
            next = inode.parent;
        }
    }

    pub(crate) fn forget(&mut self, ino: u64, lookups: u64) -> Option<Inode<T>> {
        let inode = self.table.get_mut(&ino).filter(|_| ino != ROOT)?;
        inode.lookups = inode.lookups.saturating_sub(lookups);
        if inode.lookups > 0 {
            return None;
        }
        self.table.remove(&ino)
    }

    /// The names that the kernel may have cached.
    pub(crate) fn entries(&self) -> Vec<CachedName> {
        self.table
            .iter()
            .filter(|(ino, inode)| **ino != ROOT && !inode.departed)
            .map(|(&ino, inode)| CachedName {
                ino,
                parent: inode.parent,
                path: inode.path.clone(),
            })
            .collect()
    }

    /// The `count` names that were looked up longest ago.
    pub(crate) fn oldest(&self, count: usize) -> Vec<CachedName> {
        let mut entries = self.entries();
        entries.sort_by_cached_key(|entry| self.table[&entry.ino].last_lookup);
        entries.truncate(count);
        entries
    }
}
