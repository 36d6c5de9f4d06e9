//! Keeps the file lists and changelogs that are read on the way in, so that the next publish need
//! not unpack the packages again. It is only a saving, so what does not fit into a fixed amount of
//! memory is let go.

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::error::Result;
use crate::format::{Changelog, Package, PackageKey, deb};
use crate::store::{FileList, Writer};

/// For the paths of all the packages of one call, and again for their changelogs.
const MEMORY_BYTES: usize = 32 << 20;

#[derive(Default)]
pub(super) struct FileListMemory {
    used: AtomicUsize,
    changelog_bytes: AtomicUsize,
}

/// The paths of one package, each followed by a newline. None once the memory has run out.
pub(super) struct Collector<'m> {
    memory: &'m FileListMemory,
    text: Option<Vec<u8>>,
}

/// What unpacking one package has shown.
pub(super) struct Unpacked {
    pub paths: FileList,
    changelog: Option<Changelog>,
}

impl Unpacked {
    pub fn new(data: deb::Data, package: &Package) -> Self {
        Self {
            paths: FileList::new(data.paths),
            changelog: data.changelog.finish(package),
        }
    }

    pub fn store(&self, txn: &mut Writer, key: &PackageKey) -> Result<()> {
        if let Some(changelog) = &self.changelog {
            txn.put_changelog(key, changelog)?;
        }
        txn.put_file_list(key, &self.paths)
    }
}

impl FileListMemory {
    pub fn collector(&self) -> Collector<'_> {
        Collector {
            memory: self,
            text: Some(Vec::new()),
        }
    }
}

impl Collector<'_> {
    pub fn push(&mut self, path: &[u8]) {
        let Some(text) = &mut self.text else {
            return;
        };
        text.extend_from_slice(path);
        text.push(b'\n');
        if self
            .memory
            .used
            .fetch_add(path.len() + 1, Ordering::Relaxed)
            > MEMORY_BYTES
        {
            self.give_up();
        }
    }

    pub fn finish(mut self, changelog: Option<Changelog>) -> Option<Unpacked> {
        let text = self.text.take()?;
        let size = changelog.as_ref().map_or(0, |one| one.packed.len());
        let used = &self.memory.changelog_bytes;
        if size > 0 && used.fetch_add(size, Ordering::Relaxed) > MEMORY_BYTES {
            return None;
        }
        let paths = FileList::new(text.split(|&byte| byte == b'\n'));
        Some(Unpacked { paths, changelog })
    }

    fn give_up(&mut self) {
        let freed = self.text.take().map_or(0, |text| text.len());
        self.memory.used.fetch_sub(freed, Ordering::Relaxed);
    }
}

impl Drop for Collector<'_> {
    fn drop(&mut self) {
        self.give_up();
    }
}
