//! Standard output.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use bstr::ByteSlice;
use parking_lot::Mutex;

use super::Context;
use crate::config::Flavor;
use crate::error::{IoResultExt, Result};
use crate::text;

/// The first failure to write. Dropping a buffer cannot return one.
static FAILURE: Mutex<Option<io::Error>> = Mutex::new(None);
static HAS_LOST_READER: AtomicBool = AtomicBool::new(false);

/// Buffered standard output, flushed when dropped.
///
/// Once the reader has gone, output is discarded and the command still runs to its end, so that
/// `| head -1` never leaves a change half made.
pub struct Output(BufWriter<Stdout>);

impl Output {
    pub fn new() -> Self {
        let is_terminal = io::stdout().is_terminal();
        Self(BufWriter::with_capacity(64 << 10, Stdout { is_terminal }))
    }

    pub fn line(&mut self, line: impl Display) -> Result<()> {
        writeln!(self, "{line}").on_file("write to", "standard output")
    }

    pub fn bytes(&mut self, bytes: &[u8]) -> Result<()> {
        self.write_all(bytes).on_file("write to", "standard output")
    }

    pub fn finish(mut self) -> Result<()> {
        self.flush().on_file("write to", "standard output")
    }
}

impl Default for Output {
    fn default() -> Self {
        Self::new()
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// What a command says of its result. Scripts read it, so each name of the program has its own.
pub struct Wording {
    pub debshelf: String,
    pub aptly: String,
}

impl Context {
    /// Prints the wording for the name that the program was run under.
    pub fn outcome(&self, wording: Wording) -> Result<()> {
        self.line(match self.config().flavor {
            Flavor::Debshelf => wording.debshelf,
            Flavor::Aptly => wording.aptly,
        })
    }

    /// Prints a line that only scripts written for aptly expect.
    pub fn aptly_line(&self, line: impl Display) -> Result<()> {
        self.lines((self.config().flavor == Flavor::Aptly).then_some(line))
    }
}

/// Fails if anything written so far was lost.
pub fn check() -> Result<()> {
    FAILURE
        .lock()
        .take()
        .map_or(Ok(()), Err)
        .on_file("write to", "standard output")
}

/// For a command that would print for ever.
pub fn has_lost_reader() -> bool {
    HAS_LOST_READER.load(Ordering::Relaxed)
}

struct Stdout {
    is_terminal: bool,
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let _hidden = super::terminal::waiting::Hidden::new();
        let mut stdout = io::stdout().lock();
        let written = if self.is_terminal {
            stdout.write_all(text::harmless(&bytes.to_str_lossy()).as_bytes())
        } else {
            stdout.write_all(bytes)
        };
        match written.and_then(|()| stdout.flush()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                FAILURE
                    .lock()
                    .get_or_insert_with(|| io::Error::new(error.kind(), error.to_string()));
                Err(error)
            }
            written => {
                HAS_LOST_READER.fetch_or(written.is_err(), Ordering::Relaxed);
                Ok(bytes.len())
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
