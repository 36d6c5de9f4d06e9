//! Waiting for the files of on-demand mirrors.
//!
//! A download has a thread to itself and its requests wait without one, so however many there
//! are, the threads that serve other files stay free.

use std::collections::HashMap;
use std::sync::Arc;
use std::thread;

use parking_lot::Mutex;
use tokio::sync::oneshot;

use crate::error::{Error, IoResultExt};
use crate::format::Sha256;
use crate::view::{File, View};

type Outcome = Result<(), Arc<Error>>;

/// The requests that wait for each download.
#[derive(Clone, Default)]
pub(super) struct Fetches(Arc<Mutex<HashMap<Sha256, Vec<oneshot::Sender<Outcome>>>>>);

impl Fetches {
    pub async fn fetch(&self, view: &Arc<View>, file: File) -> Outcome {
        let (sender, receiver) = oneshot::channel();
        let is_first = {
            let mut all = self.0.lock();
            let waiting = all.entry(file.id).or_default();
            waiting.push(sender);
            waiting.len() == 1
        };
        if is_first {
            self.start(view.clone(), file);
        }
        // Should no outcome come, the caller finds the file still missing.
        receiver.await.unwrap_or(Ok(()))
    }

    fn start(&self, view: Arc<View>, file: File) {
        let (fetches, id) = (self.clone(), file.id);
        let fetch = move || fetches.finish(id, view.open(&file).map(drop).map_err(Arc::new));
        let started = thread::Builder::new().name("fetch".into()).spawn(fetch);
        if let Err(error) = started.on_file("start", "a thread") {
            self.finish(id, Err(Arc::new(error)));
        }
    }

    fn finish(&self, id: Sha256, outcome: Outcome) {
        let waiting = self.0.lock().remove(&id);
        for request in waiting.into_iter().flatten() {
            request.send(outcome.clone()).ok();
        }
    }
}
