//! Answering with files that are still upstream: each is downloaded once, and streams to all who
//! ask for it meanwhile.
//!
//! A download has a thread to itself. Its requests, and the downloads whose turn has not come,
//! wait without one, so however many there are, the threads that serve other files stay free.

use std::collections::HashMap;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::time::Duration;
use std::{io, thread};

use axum::body::Body;
use axum::response::Response;
use bytes::Bytes;
use futures_util::stream;
use parking_lot::Mutex;
use tokio::sync::{Semaphore, oneshot, watch};
use tokio::time::timeout;

use super::buffer::Buffer;
use super::counts::DOWNLOADS;
use crate::error::{Error, IoResultExt, Result};
use crate::fetch::{Transfer, TransferStage, TransferState};
use crate::format::Sha256;

/// A file up to this size is not worth streaming, so a wrong one gets a status and no bytes.
const SMALL_BYTES: u64 = 64 << 10;
const CAUTION: Duration = Duration::from_secs(1);

/// How soon a client gets the first and the last byte of a download.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::http) enum Pace {
    /// Only a download that takes a while is streamed, and it ends once the file is in the pool.
    Cautious,
    /// From the first bytes on, and it ends once the file is verified.
    Eager,
}

/// A response that lacks its body.
pub(in crate::http) struct Unsent {
    pub response: Response,
    /// The bytes of the file that it announces.
    pub range: Range<u64>,
}

#[derive(Clone)]
pub(in crate::http) struct Fetches {
    running: Arc<Mutex<HashMap<Sha256, Arc<Transfer>>>>,
    threads: Arc<Semaphore>,
    pace: Pace,
}

impl Fetches {
    pub fn new(concurrency: usize, pace: Pace) -> Self {
        Self {
            running: Arc::default(),
            threads: Arc::new(Semaphore::new(concurrency.min(Semaphore::MAX_PERMITS))),
            pace,
        }
    }

    /// Runs `download` unless one for `id` is running, and gives `unsent` its body from that.
    /// `None` means that the file should be looked for in the pool again.
    pub async fn answer(
        &self,
        id: Sha256,
        unsent: Unsent,
        download: impl FnOnce(&Transfer) -> Result<()> + Send + 'static,
    ) -> Result<Option<Response>, Arc<Error>> {
        let mut reader = Reader {
            transfer: self.join(id, download),
            pace: self.pace,
            rest: unsent.range,
            first_attempt: None,
        };
        if !reader.wait_for_start().await? {
            return Ok(None);
        }
        let pieces = stream::try_unfold(reader, |mut reader| async move {
            let piece = reader.next().await;
            let piece = piece.inspect_err(|error| tracing::error!("cut off a client: {error}"))?;
            io::Result::Ok(piece.map(|piece| (piece, reader)))
        });
        Ok(Some(unsent.response.map(|_| Body::from_stream(pieces))))
    }

    fn join(
        &self,
        id: Sha256,
        download: impl FnOnce(&Transfer) -> Result<()> + Send + 'static,
    ) -> watch::Receiver<TransferState> {
        let mut running = self.running.lock();
        let transfer = running.entry(id).or_insert_with(|| {
            let transfer = Arc::new(Transfer::default());
            tokio::spawn(self.clone().run(id, transfer.clone(), download));
            transfer
        });
        transfer.watch()
    }

    async fn run(
        self,
        id: Sha256,
        transfer: Arc<Transfer>,
        download: impl FnOnce(&Transfer) -> Result<()> + Send + 'static,
    ) {
        let _turn = self.threads.acquire().await;
        if self.forget_if_unwanted(id, &transfer) {
            return;
        }
        let ((sender, receiver), shared) = (oneshot::channel(), transfer.clone());
        let fetch = move || sender.send(download(&shared)).ok();
        let started = thread::Builder::new().name("fetch".into()).spawn(fetch);
        let outcome = match started.on_file("start", "a thread") {
            Ok(_) => receiver.await.ok(),
            Err(error) => Some(Err(error)),
        };
        self.running.lock().remove(&id);
        // After a panic there is none, and readers find the transfer closed.
        if let Some(outcome) = outcome {
            transfer.end(outcome);
        }
    }

    /// Clients that have left must not keep those that stay waiting.
    fn forget_if_unwanted(&self, id: Sha256, transfer: &Transfer) -> bool {
        let mut running = self.running.lock();
        let is_unwanted = !transfer.is_watched();
        if is_unwanted {
            running.remove(&id);
        }
        is_unwanted
    }
}

/// One client's way through a file that grows.
struct Reader {
    transfer: watch::Receiver<TransferState>,
    pace: Pace,
    rest: Range<u64>,
    /// That of the first bytes sent.
    first_attempt: Option<usize>,
}

impl Reader {
    /// Whether there is something to stream.
    async fn wait_for_start(&mut self) -> Result<bool, Arc<Error>> {
        let (pace, Range { start, end }) = (self.pace, self.rest.clone());
        let is_over = move |state: &TransferState| has_ended(state) || is_whole(state, pace);
        if pace == Pace::Cautious {
            timeout(CAUTION, self.wait_for(is_over)).await.ok();
        }
        let has_begun = move |state: &TransferState| end > SMALL_BYTES && state.held > start;
        let state = self.wait_for(|state| is_over(state) || has_begun(state));
        match state.await.map(|state| state.stage) {
            Some(TransferStage::Failed(error)) => Err(error),
            Some(TransferStage::Stored) | None => Ok(false),
            Some(TransferStage::Running | TransferStage::Verified) => Ok(true),
        }
    }

    async fn wait_for(
        &mut self,
        condition: impl FnMut(&TransferState) -> bool,
    ) -> Option<TransferState> {
        let state = self.transfer.wait_for(condition).await;
        state.ok().map(|state| state.clone())
    }

    async fn next(&mut self) -> io::Result<Option<Bytes>> {
        while !self.rest.is_empty() {
            let (pace, Range { start, end }) = (self.pace, self.rest.clone());
            // The last byte waits for the verdict, so that no client takes a wrong file for whole.
            let limit = move |state: &TransferState| {
                let unsure = u64::from(!is_whole(state, pace));
                state.held.min(end - unsure)
            };
            let state = self.wait_for(|state| has_ended(state) || limit(state) > start);
            let state = state.await.ok_or(io::ErrorKind::BrokenPipe)?;
            self.check(&state)?;
            let piece = read(&state, start..limit(&state));
            if self.transfer.borrow().attempt == state.attempt {
                let piece = piece?;
                self.first_attempt.get_or_insert(state.attempt);
                self.rest.start += piece.len() as u64;
                DOWNLOADS.count_bytes(piece.len());
                return Ok(Some(piece));
            }
        }
        Ok(None)
    }

    fn check(&self, state: &TransferState) -> io::Result<()> {
        if let TransferStage::Failed(error) = &state.stage {
            return Err(io::Error::other(error.clone()));
        }
        match self.first_attempt {
            Some(first) if first < state.first_sound_attempt => Err(io::Error::other(
                "upstream sent wrong bytes before it sent the file",
            )),
            _ => Ok(()),
        }
    }
}

fn has_ended(state: &TransferState) -> bool {
    matches!(
        state.stage,
        TransferStage::Stored | TransferStage::Failed(_)
    )
}

fn is_whole(state: &TransferState, pace: Pace) -> bool {
    match state.stage {
        TransferStage::Verified => pace == Pace::Eager,
        TransferStage::Stored => true,
        TransferStage::Running | TransferStage::Failed(_) => false,
    }
}

/// The start of `range`. It has just been written, so this does not wait for the disk.
fn read(state: &TransferState, range: Range<u64>) -> io::Result<Bytes> {
    let file = state.file.as_ref().filter(|_| !range.is_empty());
    let file = file.ok_or(io::ErrorKind::UnexpectedEof)?;
    let mut buffer = Buffer::new(range.end - range.start)?;
    let length = (range.end - range.start).min(buffer.len() as u64) as usize;
    file.read_exact_at(&mut buffer[..length], range.start)?;
    Ok(buffer.into_bytes(length))
}
