//! A line that shows that a command is still at work, whenever it has shown nothing for a second.

use std::io;
use std::thread;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use parking_lot::Mutex;
use rustix::termios::{LocalModes, isatty, tcgetattr, tcgetpgrp};

use super::BARS;

const PATIENCE: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(125);

/// These wait for as long as they run.
const ENDLESS: [&str; 7] = ["api serve", "cache", "log", "mount", "serve", "up", "watch"];

static WAIT: Mutex<Option<Wait>> = Mutex::new(None);

struct Wait {
    command: String,
    started: Instant,
    last_output: Instant,
    /// Those of the work itself, which say more.
    bars: usize,
    line: Option<ProgressBar>,
}

impl Wait {
    fn hide(&mut self) {
        if let Some(line) = self.line.take() {
            line.finish_and_clear();
            BARS.remove(&line);
        }
    }

    fn tick(&mut self) {
        if self.bars > 0 || self.last_output.elapsed() < PATIENCE || !has_the_terminal() {
            return self.hide();
        }
        let line = self.line.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("{spinner} {msg} {elapsed}");
            let style = style.unwrap_or_else(|_| ProgressStyle::default_spinner());
            let line = ProgressBar::new_spinner().with_style(style.tick_chars("|/-\\ "));
            let line = line.with_elapsed(self.started.elapsed());
            BARS.add(line.with_message(format!("Working on {}:", self.command)))
        });
        line.tick();
    }
}

/// Not as a background job, and not while a passphrase prompt or a pager has turned the echo off.
fn has_the_terminal() -> bool {
    let is_in_front =
        tcgetpgrp(io::stderr()).is_ok_and(|front| front == rustix::process::getpgrp());
    is_in_front && tcgetattr(io::stderr()).is_ok_and(|it| it.local_modes.contains(LocalModes::ECHO))
}

/// `command` is its words, such as `db cleanup`.
pub fn begin(command: &str) {
    if ENDLESS.contains(&command) {
        return end();
    }
    let mut wait = WAIT.lock();
    if wait.is_some() || !isatty(io::stderr()) {
        return;
    }
    *wait = Some(Wait {
        command: command.to_owned(),
        started: Instant::now(),
        last_output: Instant::now(),
        bars: 0,
        line: None,
    });
    let tick = || {
        while WAIT.lock().as_mut().map(Wait::tick).is_some() {
            thread::sleep(TICK);
        }
    };
    // The command does as well without it.
    let _ = thread::Builder::new().spawn(tick);
}

pub fn end() {
    if let Some(mut wait) = WAIT.lock().take() {
        wait.hide();
    }
}

/// For writing to standard output, or waiting for the user.
pub fn hidden<T>(work: impl FnOnce() -> T) -> T {
    count_bar(1);
    let outcome = work();
    count_bar(-1);
    if let Some(wait) = &mut *WAIT.lock() {
        wait.last_output = Instant::now();
    }
    outcome
}

pub(super) fn count_bar(change: isize) {
    if let Some(wait) = &mut *WAIT.lock() {
        wait.bars = wait.bars.saturating_add_signed(change);
        wait.hide();
    }
}
