//! What a daemon's main thread waits for: signals, and services that have ended.

use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use super::DaemonError;
use crate::error::Result;

#[derive(Debug)]
pub enum Event {
    Stop,
    Reload,
    Failed(DaemonError),
}

pub struct Events {
    sender: Sender<Event>,
    receiver: Receiver<Event>,
}

/// How a service says that it has failed.
#[derive(Clone)]
pub struct Alarm(Sender<Event>);

impl Default for Events {
    fn default() -> Self {
        let (sender, receiver) = mpsc::channel();
        Self { sender, receiver }
    }
}

impl Events {
    /// SIGHUP asks for a reload, and SIGTERM or SIGINT for a stop. A second of those two ends the
    /// process there and then. Call it first of all, so that no signal finds a start half done.
    pub fn with_signals() -> Result<Self> {
        let events = Self::default();
        let sender = events.sender.clone();
        let started = Signals::new([SIGTERM, SIGINT, SIGHUP]).and_then(|signals| {
            let thread = thread::Builder::new().name("signals".into());
            thread.spawn(move || pass_on(signals, &sender))
        });
        started.map_err(|source| DaemonError::Start {
            what: "the handling of signals".into(),
            source,
        })?;
        Ok(events)
    }

    pub fn alarm(&self) -> Alarm {
        Alarm(self.sender.clone())
    }

    pub fn wait(&self) -> Event {
        // There is always a sender: this one's own.
        self.receiver.recv().unwrap_or(Event::Stop)
    }
}

impl Alarm {
    pub fn raise(&self, failure: DaemonError) {
        // Nobody listens once the daemon is stopping.
        self.0.send(Event::Failed(failure)).ok();
    }
}

fn pass_on(mut signals: Signals, sender: &Sender<Event>) {
    let mut is_stopping = false;
    for signal in signals.forever() {
        if signal == SIGHUP {
            sender.send(Event::Reload).ok();
        } else if std::mem::replace(&mut is_stopping, true) {
            signal_hook::low_level::emulate_default_handler(signal).ok();
        } else {
            sender.send(Event::Stop).ok();
        }
    }
}
