//! A tree in memory that counts its calls, and whose files under `slow/` open only when let.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant, SystemTime};

use debshelf_fuse::{Attributes, Cache, Errno, Mount, Node, Options, Result, Tree};
use parking_lot::{Mutex, RwLock};
use tempfile::TempDir;

pub const FETCHES: usize = 40;

#[derive(Default)]
pub struct Shared {
    files: Mutex<BTreeMap<String, (Attributes, ToyFile)>>,
    /// What files can be opened from, by content id.
    blobs: Mutex<BTreeMap<u64, Arc<[u8]>>>,
    /// Slow opens wait while this is locked for writing.
    pub gate: RwLock<()>,
    pub calls: AtomicUsize,
    pub slow_opens: AtomicUsize,
    pub handles: AtomicUsize,
}

#[derive(Clone)]
pub struct ToyFile {
    blob: u64,
    slow: bool,
}

pub struct Handle(Arc<[u8]>, Arc<Shared>);

impl Drop for Handle {
    fn drop(&mut self) {
        self.1.handles.fetch_sub(1, SeqCst);
    }
}

#[derive(Clone, Default)]
pub struct Toy(pub Arc<Shared>);

impl Toy {
    pub fn put(&self, path: &str, bytes: impl AsRef<[u8]>) {
        self.put_at(path, bytes.as_ref(), SystemTime::UNIX_EPOCH);
    }

    pub fn put_at(&self, path: &str, bytes: &[u8], modified: SystemTime) {
        let blob = BuildHasherDefault::<DefaultHasher>::default().hash_one(bytes);
        let attributes = Attributes {
            content_id: blob,
            size: bytes.len() as u64,
            modified,
        };
        let file = ToyFile {
            blob,
            slow: path.starts_with("slow/"),
        };
        self.0.blobs.lock().insert(blob, bytes.into());
        self.0.files.lock().insert(path.into(), (attributes, file));
    }

    pub fn remove(&self, prefix: &str) {
        self.0
            .files
            .lock()
            .retain(|path, _| !path.starts_with(prefix));
    }

    pub fn lose_all_content(&self) {
        self.0.blobs.lock().clear();
    }

    fn handle(&self, file: &ToyFile) -> Result<Handle> {
        self.0.calls.fetch_add(1, SeqCst);
        let bytes = self
            .0
            .blobs
            .lock()
            .get(&file.blob)
            .cloned()
            .ok_or(Errno::IO)?;
        self.0.handles.fetch_add(1, SeqCst);
        Ok(Handle(bytes, self.0.clone()))
    }
}

impl Tree for Toy {
    type File = ToyFile;
    type Handle = Handle;

    fn lookup(&self, path: &str) -> Result<Option<Node<ToyFile>>> {
        self.0.calls.fetch_add(1, SeqCst);
        assert_ne!(path, "panic", "a bug in the tree");
        let files = self.0.files.lock();
        if let Some((attributes, file)) = files.get(path) {
            return Ok(Some(Node::File(*attributes, file.clone())));
        }
        let prefix = format!("{path}/");
        let next = files.range(prefix.clone()..).next();
        Ok(next
            .filter(|(path, _)| path.starts_with(&prefix))
            .map(|_| Node::Directory))
    }

    fn list(&self, path: &str) -> Result<Vec<(String, Node<ToyFile>)>> {
        let prefix = if path.is_empty() {
            String::new()
        } else {
            format!("{path}/")
        };
        let files = self.0.files.lock();
        let children = files.iter().filter_map(|(path, (attributes, file))| {
            let rest = path.strip_prefix(&prefix)?;
            Some(match rest.split_once('/') {
                Some((name, _)) => (name.to_owned(), Node::Directory),
                None => (rest.to_owned(), Node::File(*attributes, file.clone())),
            })
        });
        Ok(children.collect::<BTreeMap<_, _>>().into_iter().collect())
    }

    fn open_local(&self, file: &ToyFile) -> Option<Handle> {
        self.handle(file).ok().filter(|_| !file.slow)
    }

    fn must_fetch(&self, file: &ToyFile) -> bool {
        file.slow
    }

    fn fetch_concurrency(&self) -> usize {
        FETCHES
    }

    fn open(&self, file: &ToyFile) -> Result<Handle> {
        if file.slow {
            self.0.slow_opens.fetch_add(1, SeqCst);
            drop(self.0.gate.read());
        }
        self.handle(file)
    }

    fn read_exact_at(&self, handle: &Handle, buffer: &mut [u8], offset: u64) -> Result<()> {
        self.0.calls.fetch_add(1, SeqCst);
        buffer.copy_from_slice(&handle.0[offset as usize..][..buffer.len()]);
        Ok(())
    }
}

pub fn options() -> Options {
    Options {
        name: "toy".into(),
        allow_other: false,
    }
}

pub struct Mounted {
    pub toy: Toy,
    pub cache: Cache<Toy>,
    pub mount: Mount,
    _directory: TempDir,
}

impl Mounted {
    pub fn new() -> Self {
        let (toy, directory) = (Toy::default(), TempDir::new().unwrap());
        let path = directory.path().join("mount point");
        let (mount, cache) = Mount::new(toy.clone(), &path, &options(), drop).unwrap();
        Self {
            toy,
            cache,
            mount,
            _directory: directory,
        }
    }

    pub fn path(&self, path: &str) -> PathBuf {
        self.mount.path().join(path)
    }

    pub fn text(&self, path: &str) -> String {
        std::fs::read_to_string(self.path(path)).unwrap()
    }

    pub fn refresh(&self) {
        self.cache.refresh(|_| true);
    }
}

#[track_caller]
pub fn wait_until(condition: impl Fn() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !condition() {
        assert!(Instant::now() < deadline, "the condition never came true");
        std::thread::sleep(Duration::from_millis(5));
    }
}
