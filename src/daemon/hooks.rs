//! A daemon's hooks, each on a thread of its own, so that one that is stuck holds up no other.

use std::cell::OnceCell;
use std::time::{Duration, Instant};

use super::{Alarm, Stop, Worker};
use crate::error::Result;
use crate::ops::Shelf;
use crate::ops::events::hooks::{self, Courier, Delivery, Hook};
use crate::store::HookFailure;

/// Looking is two small reads, and any process can write an event.
const INTERVAL: Duration = Duration::from_millis(200);
const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
/// How long a delivery that is under way may take, once it is time to stop.
const PATIENCE: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(super) struct Hooks {
    running: Vec<Worker>,
    /// Asked to stop by a reload, but still in a delivery.
    leaving: Vec<Worker>,
}

impl Hooks {
    /// Comes before any service that could write an event which a new hook is to get.
    pub fn prepare(shelf: &Shelf) -> Result<Vec<Hook>> {
        let hooks = Hook::all(&shelf.config)?;
        // A full disk must not keep the archive from being served. The hook's thread tries again.
        if let Err(error) = hooks::register(shelf, &hooks) {
            tracing::error!("cannot note the new hooks: {error}");
        }
        Ok(hooks)
    }

    /// A hook's new thread waits for the lock of its old one.
    pub fn commit(&mut self, hooks: Vec<Hook>, shelf: &Shelf, alarm: &Alarm) -> Result<()> {
        self.request_stop();
        self.leaving.retain(|one| !one.wait_for(Duration::ZERO));
        self.leaving.append(&mut self.running);
        for hook in hooks {
            let (name, shelf) = (format!("hook {}", hook.name), shelf.clone());
            let work = move |stop: &Stop| run(&shelf, &hook, stop);
            self.running.push(Worker::spawn(&name, alarm, work)?);
        }
        Ok(())
    }

    pub fn request_stop(&self) {
        self.running.iter().for_each(Worker::request_stop);
    }

    /// What is cut short is delivered again by the next run.
    pub fn finish(self) {
        let deadline = Instant::now() + PATIENCE + SHORTEST_PAUSE;
        for worker in self.running.iter().chain(&self.leaving) {
            worker.wait_for(deadline.saturating_duration_since(Instant::now()));
        }
    }
}

fn run(shelf: &Shelf, hook: &Hook, stop: &Stop) {
    let mut pause = Duration::ZERO;
    while !stop.wait_for(pause) {
        let outcome = Courier::claim(shelf, hook).and_then(|claimed| match claimed {
            Some(mut courier) => deliver(&mut courier, &hook.name, stop),
            None => Ok(()),
        });
        pause = match outcome {
            Ok(()) => INTERVAL,
            Err(error) => {
                tracing::error!(hook = hook.name, "cannot go on, will try again: {error}");
                (2 * pause).clamp(SHORTEST_PAUSE, LONGEST_PAUSE)
            }
        };
    }
}

fn deliver(courier: &mut Courier, hook: &str, stop: &Stop) -> Result<()> {
    let asked = OnceCell::new();
    let must_stop = || stop.is_requested() && asked.get_or_init(Instant::now).elapsed() > PATIENCE;
    while !stop.is_requested() {
        match courier.deliver_next(must_stop)? {
            Delivery::Idle => _ = stop.wait_for(INTERVAL),
            Delivery::Made(event) => tracing::info!(hook, event = event.0, "delivered"),
            Delivery::Failed(failure) => {
                let (event, reason) = (failure.event.0, &failure.error);
                tracing::error!(hook, event, reason, "a hook failed, will try again");
                pause_after(&failure, courier, stop);
            }
        }
    }
    Ok(())
}

/// It doubles with each attempt, and ends early if the event is skipped.
fn pause_after(failure: &HookFailure, courier: &Courier, stop: &Stop) {
    let doublings = failure.attempts.saturating_sub(1).min(16);
    let end = Instant::now() + (SHORTEST_PAUSE * (1 << doublings)).min(LONGEST_PAUSE);
    while Instant::now() < end && courier.is_still_at(failure) && !stop.wait_for(INTERVAL) {}
}
