//! Standard error: messages, progress bars and the log.

mod aptly_errors;
pub mod waiting;

use std::io::{self, IsTerminal, Write};
use std::sync::{LazyLock, OnceLock};

use indicatif::{MultiProgress, ProgressBar, ProgressStyle};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;
use tracing_subscriber::{Registry, reload};

use crate::config::{Config, Flavor, LogFormat, LogLevel};
use crate::error::Error;
use crate::report::{Progress, Reporter, Unit, Unseen};
use crate::text;

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

static LOG_FILTER: OnceLock<reload::Handle<Targets, Registry>> = OnceLock::new();

pub struct Terminal;

impl Reporter for Terminal {
    fn notice(&self, message: &str) {
        say(message);
    }

    fn warning(&self, message: &str) {
        say(&format!("warning: {message}"));
    }

    fn progress(&self, label: &str, total: u64, unit: Unit) -> Box<dyn Progress> {
        if !io::stderr().is_terminal() {
            return Box::new(Unseen);
        }
        let template = match unit {
            Unit::Items => "{msg} [{wide_bar}] {human_pos}/{human_len} {eta}",
            Unit::Bytes => "{msg} [{wide_bar}] {bytes}/{total_bytes} {bytes_per_sec} {eta}",
        };
        let style =
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::new(total)
            .with_style(style.progress_chars("=> "))
            .with_message(text::harmless(label).into_owned());
        Box::new(Bar {
            _waiting: waiting::Hidden::new(),
            bar: BARS.add(bar),
        })
    }
}

struct Bar {
    bar: ProgressBar,
    _waiting: waiting::Hidden,
}

impl Progress for Bar {
    fn advance(&self, amount: u64) {
        self.bar.inc(amount);
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
        BARS.remove(&self.bar);
    }
}

/// Says why `command`, such as `repo add`, failed.
pub fn show_failure(flavor: Flavor, command: &str, error: &Error) {
    say(&match flavor {
        Flavor::Debshelf => format!("debshelf: error: {error}"),
        Flavor::Aptly => format!("ERROR: {}", aptly_errors::message(command, error)),
    });
    for hint in error.hint().unwrap_or_default().lines() {
        say(&format!("hint: {hint}"));
    }
}

/// Further lines are indented, so that none can pass for a message of its own.
fn say(message: &str) {
    let message = text::harmless(message.trim_end()).replace('\n', "\n  ") + "\n";
    // There is nowhere left to report that standard error is closed.
    let _ = BARS.suspend(|| io::stderr().write_all(message.as_bytes()));
}

/// The log is one for the process: the first call decides.
pub fn start_log(config: &Config) {
    let (filter, handle) = reload::Layer::new(log_filter(config.log_level));
    if LOG_FILTER.set(handle).is_err() {
        return;
    }
    let layer = tracing_subscriber::fmt::layer()
        .with_target(false)
        .with_ansi(false);
    let layer = match config.log_format {
        LogFormat::Text => layer.with_writer(|| LogLine).boxed(),
        LogFormat::Json => layer
            .json()
            .flatten_event(true)
            .with_writer(io::stderr)
            .boxed(),
    };
    let _ = tracing_subscriber::registry()
        .with(filter)
        .with(layer)
        .try_init();
}

/// Changes the level of the log that is running.
pub fn set_log_level(level: LogLevel) {
    if let Some(filter) = LOG_FILTER.get() {
        // This fails only if another log was installed first, which has its own level.
        let _ = filter.reload(log_filter(level));
    }
}

fn log_filter(level: LogLevel) -> Targets {
    let level = match level {
        LogLevel::Trace => Level::TRACE,
        LogLevel::Debug => Level::DEBUG,
        LogLevel::Info => Level::INFO,
        LogLevel::Warn => Level::WARN,
        LogLevel::Error => Level::ERROR,
    };
    // Libraries log headers and key material at their lower levels.
    Targets::new()
        .with_default(Level::ERROR)
        .with_target("debshelf", level)
}

/// Takes one whole event for each write.
struct LogLine;

impl Write for LogLine {
    fn write(&mut self, event: &[u8]) -> io::Result<usize> {
        say(&String::from_utf8_lossy(event));
        Ok(event.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
