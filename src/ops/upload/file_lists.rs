//! Keeps the file lists that are read on the way in, so that the next publish need not unpack the
//! packages again. It is only a saving, so what does not fit into a fixed amount of memory is let go.

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::store::FileList;

/// For all the packages of one call.
const MEMORY_BYTES: usize = 32 << 20;

#[derive(Default)]
pub(super) struct FileListMemory {
    used: AtomicUsize,
}

/// The paths of one package, each followed by a newline. None once the memory has run out.
pub(super) struct Collector<'m> {
    memory: &'m FileListMemory,
    text: Option<Vec<u8>>,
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

    pub fn finish(mut self) -> Option<FileList> {
        let text = self.text.take()?;
        Some(FileList::new(text.split(|&byte| byte == b'\n')))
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
