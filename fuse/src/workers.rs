//! A queue of jobs, with threads that exist only while there is work.

use std::collections::VecDeque;
use std::sync::Arc;
use std::{io, thread};

use parking_lot::Mutex;

#[derive(Default)]
pub(crate) struct Workers(Arc<Mutex<Queue>>);

#[derive(Default)]
struct Queue {
    jobs: VecDeque<Box<dyn FnOnce() + Send>>,
    threads: usize,
}

impl Workers {
    /// Runs `job` as soon as fewer than `limit` others are running. On an error it never runs.
    pub(crate) fn run(&self, limit: usize, job: impl FnOnce() + Send + 'static) -> io::Result<()> {
        let mut queue = self.0.lock();
        if queue.threads < limit.max(1) {
            let shared = self.0.clone();
            let builder = thread::Builder::new().name("fuse-open".into());
            builder.spawn(move || work(&shared))?;
            queue.threads += 1;
        }
        queue.jobs.push_back(Box::new(job));
        Ok(())
    }
}

fn work(shared: &Mutex<Queue>) {
    loop {
        let mut queue = shared.lock();
        let Some(job) = queue.jobs.pop_front() else {
            queue.threads -= 1;
            return;
        };
        drop(queue);
        job();
    }
}
