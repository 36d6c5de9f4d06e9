//! Waiting for the files of on-demand mirrors.
//!
//! A download has a thread to itself. Its requests, and the downloads whose turn has not come,
//! wait without one, so however many there are, the threads that serve other files stay free.

use std::collections::HashMap;
use std::sync::Arc;
use std::thread;

use parking_lot::Mutex;
use tokio::sync::{Semaphore, oneshot};

use crate::error::{Error, IoResultExt};
use crate::format::Sha256;
use crate::view::{File, View};

type Outcome = Result<(), Arc<Error>>;

#[derive(Clone)]
pub(super) struct Fetches {
    /// The requests that wait for each download.
    waiting: Arc<Mutex<HashMap<Sha256, Vec<oneshot::Sender<Outcome>>>>>,
    threads: Arc<Semaphore>,
}

impl Fetches {
    pub fn new(concurrency: usize) -> Self {
        Self {
            waiting: Arc::default(),
            threads: Arc::new(Semaphore::new(concurrency.min(Semaphore::MAX_PERMITS))),
        }
    }

    pub async fn fetch(&self, view: &Arc<View>, file: File) -> Outcome {
        let (sender, receiver) = oneshot::channel();
        let is_first = {
            let mut all = self.waiting.lock();
            let waiting = all.entry(file.id).or_default();
            let is_first = waiting.is_empty();
            waiting.retain(|request| !request.is_closed());
            waiting.push(sender);
            is_first
        };
        if is_first {
            tokio::spawn(self.clone().download(view.clone(), file));
        }
        // Should no outcome come, the caller finds the file still missing.
        receiver.await.unwrap_or(Ok(()))
    }

    async fn download(self, view: Arc<View>, file: File) {
        let _turn = self.threads.acquire().await;
        let id = file.id;
        if self.forget_if_unwanted(id) {
            return;
        }
        let (sender, receiver) = oneshot::channel();
        let fetch = move || sender.send(view.open(&file).map(drop)).ok();
        let started = thread::Builder::new().name("fetch".into()).spawn(fetch);
        let outcome = match started.on_file("start", "a thread") {
            Ok(_) => receiver.await.unwrap_or(Ok(())),
            Err(error) => Err(error),
        };
        let outcome = outcome.map_err(Arc::new);
        let waiting = self.waiting.lock().remove(&id);
        for request in waiting.into_iter().flatten() {
            request.send(outcome.clone()).ok();
        }
    }

    /// Clients that have left must not keep those that stay waiting.
    fn forget_if_unwanted(&self, id: Sha256) -> bool {
        let mut all = self.waiting.lock();
        let mut requests = all.get(&id).into_iter().flatten();
        let is_unwanted = requests.all(oneshot::Sender::is_closed);
        if is_unwanted {
            all.remove(&id);
        }
        is_unwanted
    }
}
