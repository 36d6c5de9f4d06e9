//! Translates the kernel's requests. Writes never get here: the mount is read-only.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, SystemTime};

use fuser::{
    FileAttr, FileHandle, FileType, Filesystem, FopenFlags, Generation, INodeNo, InitFlags,
    KernelConfig, LockOwner, OpenFlags, ReplyAttr, ReplyData, ReplyDirectory, ReplyDirectoryPlus,
    ReplyEmpty, ReplyEntry, ReplyOpen, ReplyStatfs, Request,
};
use parking_lot::Mutex;
use rustix::io::Errno;

use crate::content::Read;
use crate::state::State;
use crate::tree::{Node, Result, Tree};

/// How long the kernel trusts a name. Refreshes keep it true; this bounds the harm of a lost one.
const TTL: Duration = Duration::from_secs(60);

const BLOCK_SIZE: u32 = 4096;
const PREFERRED_READ: u32 = 128 << 10;
const LONGEST_NAME: u32 = 255;

pub(crate) struct Translator<T: Tree> {
    state: Arc<State<T>>,
    listings: Mutex<HashMap<u64, Arc<Listing<T::File>>>>,
    next_listing: AtomicU64,
    owner: (u32, u32),
    mounted: SystemTime,
}

/// A directory as it was when reading began, so that offsets keep their meaning.
struct Listing<F> {
    epoch: u64,
    path: Arc<str>,
    /// `.` and `..`, which come before the children.
    dots: [(&'static str, u64); 2],
    children: Vec<(String, Node<F>)>,
}

pub(crate) fn to_fuser(errno: Errno) -> fuser::Errno {
    fuser::Errno::from_i32(errno.raw_os_error())
}

fn join(directory: &str, name: &str) -> String {
    match directory {
        "" => name.into(),
        _ => format!("{directory}/{name}"),
    }
}

impl<T: Tree> Translator<T> {
    pub(crate) fn new(state: Arc<State<T>>) -> Self {
        Self {
            state,
            listings: Mutex::default(),
            next_listing: AtomicU64::new(1),
            owner: (
                rustix::process::geteuid().as_raw(),
                rustix::process::getegid().as_raw(),
            ),
            mounted: SystemTime::now(),
        }
    }

    fn attributes(&self, ino: u64, node: &Node<T::File>) -> FileAttr {
        let (kind, perm, size, time) = match node {
            Node::Directory => (FileType::Directory, 0o755, 0, self.mounted),
            Node::File(file, _) => (FileType::RegularFile, 0o644, file.size, file.modified),
        };
        FileAttr {
            ino: INodeNo(ino),
            size,
            blocks: size.div_ceil(512),
            atime: time,
            mtime: time,
            ctime: time,
            crtime: time,
            kind,
            perm,
            // For a directory, this tells `find` not to infer the number of subdirectories.
            nlink: 1,
            uid: self.owner.0,
            gid: self.owner.1,
            rdev: 0,
            blksize: PREFERRED_READ,
            flags: 0,
        }
    }

    fn path_and_parent(&self, ino: u64) -> Result<(Arc<str>, u64)> {
        let inodes = self.state.inodes.lock();
        let inode = inodes.get(ino).ok_or(Errno::STALE)?;
        Ok((inode.path.clone(), inode.parent))
    }

    fn look_up(&self, parent: u64, name: &OsStr) -> Result<FileAttr> {
        let _guard = self.state.ending.on_panic();
        let name = name.to_str().ok_or(Errno::NOENT)?;
        let path = join(&self.path_and_parent(parent)?.0, name);
        let _epoch = self.state.epoch.read();
        // As an error, absence is not cached, so new names need no invalidation.
        let node = self.state.tree.lookup(&path)?.ok_or(Errno::NOENT)?;
        let mut inodes = self.state.inodes.lock();
        let ino = inodes.number(&path, &node);
        let attributes = self.attributes(ino, &node);
        inodes.remember(ino, parent, &path, node);
        Ok(attributes)
    }

    /// Reading from the start takes a new listing, as `rewinddir` demands.
    fn listing(
        &self,
        ino: u64,
        handle: u64,
        offset: u64,
        epoch: u64,
    ) -> Result<Arc<Listing<T::File>>> {
        if offset > 0
            && let Some(listing) = self.listings.lock().get(&handle)
        {
            return Ok(listing.clone());
        }
        let (path, parent) = self.path_and_parent(ino)?;
        let children = self.state.tree.list(&path)?;
        let listing = Arc::new(Listing {
            epoch,
            path,
            dots: [(".", ino), ("..", parent)],
            children,
        });
        self.listings.lock().insert(handle, listing.clone());
        Ok(listing)
    }

    /// Gives `add` each entry from `offset` on with the offset of the next, until it says that it
    /// is full. With `counted`, the kernel takes each entry as a lookup.
    fn read_directory(
        &self,
        (ino, handle, offset): (u64, u64, u64),
        counted: bool,
        mut add: impl FnMut(&str, &FileAttr, u64) -> bool,
    ) -> Result<()> {
        let _guard = self.state.ending.on_panic();
        let epoch = self.state.epoch.read();
        let listing = self.listing(ino, handle, offset, *epoch)?;
        let skip = usize::try_from(offset).unwrap_or(usize::MAX);
        for (next, (name, ino)) in (1..).zip(listing.dots).skip(skip) {
            if add(name, &self.attributes(ino, &Node::Directory), next) {
                return Ok(());
            }
        }
        for (next, (name, node)) in (3..).zip(&listing.children).skip(skip.saturating_sub(2)) {
            let path = join(&listing.path, name);
            let node = if listing.epoch == *epoch {
                Some(node.clone())
            } else {
                // The kernel caches what it is told, so it must not hear of an older tree.
                self.state.tree.lookup(&path).ok().flatten()
            };
            let Some(node) = node else { continue };
            let mut inodes = self.state.inodes.lock();
            let child = inodes.number(&path, &node);
            if add(name, &self.attributes(child, &node), next) {
                break;
            }
            if counted {
                inodes.remember(child, ino, &path, node);
            }
        }
        Ok(())
    }
}

impl<T: Tree> Filesystem for Translator<T> {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> io::Result<()> {
        let wanted = InitFlags::FUSE_DO_READDIRPLUS
            | InitFlags::FUSE_READDIRPLUS_AUTO
            | InitFlags::FUSE_PARALLEL_DIROPS;
        config.add_capabilities(wanted & config.capabilities()).ok();
        // Reads that wait for a slow open count against this, and must not keep others out.
        config.set_max_background(u16::MAX).ok();
        Ok(())
    }

    fn lookup(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        match self.look_up(parent.0, name) {
            Ok(attributes) => reply.entry(&TTL, &attributes, Generation(0)),
            Err(errno) => reply.error(to_fuser(errno)),
        }
    }

    fn forget(&self, _: &Request, ino: INodeNo, lookups: u64) {
        let _guard = self.state.ending.on_panic();
        // Bound to a name, so that its handle closes after the table is unlocked.
        let _forgotten = self.state.inodes.lock().forget(ino.0, lookups);
    }

    fn getattr(&self, _: &Request, ino: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        let _guard = self.state.ending.on_panic();
        let known = self
            .state
            .inodes
            .lock()
            .get(ino.0)
            .map(|inode| self.attributes(ino.0, &inode.node));
        match known {
            Some(attributes) => reply.attr(&TTL, &attributes),
            None => reply.error(fuser::Errno::ESTALE),
        }
    }

    /// This answer makes the kernel open and close files by itself from now on, keeping their pages.
    fn open(&self, _: &Request, _: INodeNo, _: OpenFlags, _: bool, reply: ReplyOpen) {
        reply.error(fuser::Errno::ENOSYS);
    }

    /// Likewise asked only once.
    fn flush(&self, _: &Request, _: INodeNo, _: FileHandle, _: LockOwner, reply: ReplyEmpty) {
        reply.error(fuser::Errno::ENOSYS);
    }

    fn read(
        &self,
        _: &Request,
        ino: INodeNo,
        _: FileHandle,
        offset: u64,
        size: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        let _guard = self.state.ending.on_panic();
        let known = self
            .state
            .inodes
            .lock()
            .get(ino.0)
            .map(|inode| (inode.node.clone(), inode.content.clone()));
        let Some((Node::File(attributes, file), content)) = known else {
            return reply.error(fuser::Errno::ESTALE);
        };
        match attributes.size.saturating_sub(offset).min(size.into()) as usize {
            0 => reply.data(&[]),
            length => self.state.reader.read(
                &content,
                file,
                Read {
                    offset,
                    length,
                    reply,
                },
            ),
        }
    }

    fn opendir(&self, _: &Request, _: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        let handle = self.next_listing.fetch_add(1, Ordering::Relaxed);
        reply.opened(FileHandle(handle), FopenFlags::empty());
    }

    fn readdir(
        &self,
        _: &Request,
        ino: INodeNo,
        handle: FileHandle,
        offset: u64,
        mut reply: ReplyDirectory,
    ) {
        let add = |name: &str, child: &FileAttr, next| reply.add(child.ino, next, child.kind, name);
        match self.read_directory((ino.0, handle.0, offset), false, add) {
            Ok(()) => reply.ok(),
            Err(errno) => reply.error(to_fuser(errno)),
        }
    }

    fn readdirplus(
        &self,
        _: &Request,
        ino: INodeNo,
        handle: FileHandle,
        offset: u64,
        mut reply: ReplyDirectoryPlus,
    ) {
        let add = |name: &str, child: &FileAttr, next| {
            reply.add(child.ino, next, name, &TTL, child, Generation(0))
        };
        match self.read_directory((ino.0, handle.0, offset), true, add) {
            Ok(()) => reply.ok(),
            Err(errno) => reply.error(to_fuser(errno)),
        }
    }

    fn releasedir(
        &self,
        _: &Request,
        _: INodeNo,
        handle: FileHandle,
        _: OpenFlags,
        reply: ReplyEmpty,
    ) {
        self.listings.lock().remove(&handle.0);
        reply.ok();
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        let known = self.state.inodes.lock().len() as u64;
        reply.statfs(0, 0, 0, known, 0, BLOCK_SIZE, LONGEST_NAME, BLOCK_SIZE);
    }
}
