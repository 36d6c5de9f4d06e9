//! A download that others read while it runs.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::watch;

use crate::error::Error;
use crate::format::{Checksums, HashKind, Hasher};

/// The downloading side. It tells any number of readers how far the file is.
#[derive(Default)]
pub struct Transfer {
    state: watch::Sender<TransferState>,
    /// The sums of what each attempt had when it was thrown away. `None` if that is not known.
    abandoned: Mutex<Vec<Option<Checksums>>>,
}

#[derive(Clone, Default)]
pub struct TransferState {
    /// `None` until it has been begun, and for good if someone else fetched it.
    pub file: Option<Arc<File>>,
    /// How many bytes can be read. Nothing vouches for them while it runs.
    pub held: u64,
    /// Grows before the file is emptied, so a read is good if this is the same after it.
    pub attempt: usize,
    /// What was read in this attempt or later is part of the verified file.
    pub first_sound_attempt: usize,
    pub stage: TransferStage,
}

#[derive(Clone, Default)]
pub enum TransferStage {
    #[default]
    Running,
    /// It matches its sums, and is being synced.
    Verified,
    Stored,
    Failed(Arc<Error>),
}

impl Transfer {
    pub fn watch(&self) -> watch::Receiver<TransferState> {
        self.state.subscribe()
    }

    pub fn is_watched(&self) -> bool {
        self.state.receiver_count() > 0
    }

    pub fn begin(&self, file: Arc<File>) {
        self.state.send_modify(|state| state.file = Some(file));
    }

    pub fn advance(&self, held: u64) {
        self.state.send_modify(|state| state.held = held);
    }

    /// Call it before the file is emptied. A server that cannot resume sends the same bytes again,
    /// and readers may then go on; the sums kept here tell that from a wrong start.
    pub fn restart(&self) {
        let held = self.state.borrow().held;
        self.abandoned.lock().push(self.sums_of_start(held));
        self.state.send_modify(|state| {
            state.attempt += 1;
            state.held = 0;
        });
    }

    pub fn verify(&self, size: u64) {
        let is_wrong = |start: &Option<Checksums>| {
            start.is_none_or(|start| self.sums_of_start(start.size) != Some(start))
        };
        let last_wrong = self.abandoned.lock().iter().rposition(is_wrong);
        self.state.send_modify(|state| {
            state.held = size;
            state.first_sound_attempt = last_wrong.map_or(0, |attempt| attempt + 1);
            state.stage = TransferStage::Verified;
        });
    }

    pub fn end(&self, outcome: Result<(), Error>) {
        let failed = |error| TransferStage::Failed(Arc::new(error));
        let stage = outcome.map_or_else(failed, |()| TransferStage::Stored);
        self.state.send_modify(|state| state.stage = stage);
    }

    fn sums_of_start(&self, length: u64) -> Option<Checksums> {
        let file = self.state.borrow().file.clone()?;
        sums_of_start(&file, length).ok()
    }
}

fn sums_of_start(file: &File, length: u64) -> io::Result<Checksums> {
    const BLOCK: usize = 1 << 16;
    let (mut hasher, mut block) = (Hasher::new(&[HashKind::Sha256]), vec![0; BLOCK]);
    for offset in (0..length).step_by(BLOCK) {
        let block = &mut block[..(length - offset).min(BLOCK as u64) as usize];
        file.read_exact_at(block, offset)?;
        hasher.update(block);
    }
    Ok(hasher.finish())
}
