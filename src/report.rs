//! How an operation tells its front end what is going on, without printing.

pub trait Reporter: Send + Sync {
    /// Something that the user would want to know, in a sentence.
    fn notice(&self, message: &str);

    /// Something went wrong, and the operation goes on.
    fn warning(&self, message: &str);

    /// Starts a stretch of work of known size. It ends when the value is dropped.
    fn progress(&self, _label: &str, _total: u64, _unit: Unit) -> Box<dyn Progress> {
        Box::new(Unseen)
    }

    /// Starts one of the counts that a REST task shows. Unlike progress, it is not drawn.
    fn tally(&self, _what: Tally, _total: u64) -> Box<dyn Progress> {
        Box::new(Unseen)
    }
}

pub trait Progress: Send + Sync {
    fn advance(&self, amount: u64);
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unit {
    Items,
    Bytes,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tally {
    Packages,
    DownloadBytes,
    PackagesToDelete,
}

/// Reports to the log, for work that nobody is watching.
pub struct LogReporter;

impl Reporter for LogReporter {
    fn notice(&self, message: &str) {
        tracing::info!("{message}");
    }

    fn warning(&self, message: &str) {
        tracing::warn!("{message}");
    }
}

/// Progress that is shown nowhere.
pub struct Unseen;

impl Progress for Unseen {
    fn advance(&self, _amount: u64) {}
}
