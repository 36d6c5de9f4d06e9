//! The error that crosses module boundaries.
//!
//! Each module describes its failures in an enum of its own and implements [`Failure`] for it.
//! Front ends need only the [`ErrorKind`], to choose an exit code, an HTTP status or an errno.

mod files;

use std::error::Error as StdError;
use std::fmt;
use std::io;
use std::path::{Path, PathBuf};

pub use self::files::file_hint;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ErrorKind {
    /// The command line itself is wrong.
    Usage,
    /// A name, file or value that the user gave is not acceptable.
    Invalid,
    NotFound,
    /// The request is sound, but clashes with what exists.
    Conflict,
    /// A signature or a rule does not allow it.
    Denied,
    /// Stored data is missing or is not what was written.
    Damaged,
    /// Another machine or program failed.
    Remote,
    /// The operating system refused.
    System,
}

/// A module's own error type. Its message names the cause in full: sources are not printed.
pub trait Failure: StdError + Send + Sync + 'static {
    fn kind(&self) -> ErrorKind;

    /// The way out, where there is one. Write flags bare and commands in backticks: the REST API
    /// turns them into its parameters and routes.
    fn hint(&self) -> Option<String> {
        None
    }
}

#[derive(Debug)]
pub struct Error {
    cause: Box<dyn Failure>,
    /// Boxed, so that every `Result` stays small.
    notes: Box<Notes>,
}

/// What callers have added on the way up.
#[derive(Debug, Default)]
struct Notes {
    /// What was being worked on, innermost first.
    context: Vec<String>,
    /// Ways out that only a caller knew of.
    hints: Vec<String>,
}

impl Error {
    pub fn kind(&self) -> ErrorKind {
        self.cause.kind()
    }

    pub fn hint(&self) -> Option<String> {
        let hints = self
            .cause
            .hint()
            .into_iter()
            .chain(self.notes.hints.clone());
        hints.reduce(|first, second| format!("{first}\n{second}"))
    }

    /// Adds lines to the hint.
    pub fn with_hints(mut self, hints: impl IntoIterator<Item = String>) -> Self {
        self.notes.hints.extend(hints);
        self
    }

    /// Puts `subject: ` before the message.
    pub fn context(mut self, subject: impl fmt::Display) -> Self {
        self.notes.context.push(subject.to_string());
        self
    }

    pub fn downcast_ref<F: Failure>(&self) -> Option<&F> {
        let cause: &(dyn StdError + 'static) = self.cause.as_ref();
        cause.downcast_ref()
    }
}

impl<F: Failure> From<F> for Error {
    fn from(cause: F) -> Self {
        Self {
            cause: Box::new(cause),
            notes: Box::default(),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for subject in self.notes.context.iter().rev() {
            write!(f, "{subject}: ")?;
        }
        write!(f, "{}", self.cause)
    }
}

impl StdError for Error {}

/// An I/O error with the file that it happened to.
#[derive(Debug, thiserror::Error)]
#[error("cannot {action} {}: {source}", path.display())]
pub struct FileError {
    pub action: &'static str,
    pub path: PathBuf,
    pub source: io::Error,
}

impl Failure for FileError {
    fn kind(&self) -> ErrorKind {
        ErrorKind::System
    }

    fn hint(&self) -> Option<String> {
        file_hint(&self.path, &self.source)
    }
}

pub trait IoResultExt<T> {
    /// Names the file and the verb: `fs::read(path).on_file("read", path)?`.
    fn on_file(self, action: &'static str, path: impl AsRef<Path>) -> Result<T>;
}

impl<T, E: Into<io::Error>> IoResultExt<T> for Result<T, E> {
    fn on_file(self, action: &'static str, path: impl AsRef<Path>) -> Result<T> {
        self.map_err(|source| {
            Error::from(FileError {
                action,
                path: path.as_ref().to_owned(),
                source: source.into(),
            })
        })
    }
}

pub trait ResultExt<T> {
    /// [`Error::context`] on a result.
    fn context(self, subject: impl fmt::Display) -> Result<T>;
}

impl<T, E: Into<Error>> ResultExt<T> for Result<T, E> {
    fn context(self, subject: impl fmt::Display) -> Result<T> {
        self.map_err(|error| error.into().context(subject))
    }
}
