//! Tells the owner of a mount that it is over.

use std::{io, thread};

use parking_lot::Mutex;

#[derive(Debug)]
pub enum End {
    /// By this process or another.
    Unmounted,
    /// It may still be mounted, but cannot be relied on.
    Failed(io::Error),
}

type Callback = Box<dyn FnOnce(End) + Send>;

pub(crate) struct Ending(Mutex<Option<Callback>>);

pub(crate) struct PanicGuard<'e>(&'e Ending);

impl Ending {
    pub(crate) fn new(on_end: impl FnOnce(End) + Send + 'static) -> Self {
        Self(Mutex::new(Some(Box::new(on_end))))
    }

    /// Only the first report counts.
    pub(crate) fn report(&self, end: End) {
        let on_end = self.0.lock().take();
        if let Some(on_end) = on_end {
            on_end(end);
        }
    }

    /// A session goes on without a thread that has panicked, and would say nothing.
    pub(crate) fn on_panic(&self) -> PanicGuard<'_> {
        PanicGuard(self)
    }
}

impl Drop for PanicGuard<'_> {
    fn drop(&mut self) {
        if thread::panicking() {
            let cause = io::Error::other("one of its threads panicked");
            self.0.report(End::Failed(cause));
        }
    }
}
