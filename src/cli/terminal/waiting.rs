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
    /// How many [`Hidden`] there are.
    hidden: usize,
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
        if self.hidden > 0 || self.last_output.elapsed() < PATIENCE || !has_the_terminal() {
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
        hidden: 0,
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

/// Keeps the line away for as long as it lives: under a progress bar, output or a prompt.
pub struct Hidden(());

impl Hidden {
    pub(in crate::cli) fn new() -> Self {
        if let Some(wait) = &mut *WAIT.lock() {
            wait.hidden += 1;
            wait.hide();
        }
        Self(())
    }
}

impl Drop for Hidden {
    fn drop(&mut self) {
        if let Some(wait) = &mut *WAIT.lock() {
            wait.hidden = wait.hidden.saturating_sub(1);
            wait.last_output = Instant::now();
        }
    }
}
