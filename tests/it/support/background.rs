//! A process that runs beside the test and never outlives it.

use std::net::{Ipv4Addr, TcpStream};
use std::process::{Child, Command, ExitStatus};
use std::time::Duration;
use std::{fs, thread};

pub use rustix::process::Signal;
use rustix::process::{Pid, kill_process};
use tempfile::NamedTempFile;

use super::process::describe;
use super::wait::{PATIENCE, poll};

/// A failing test prints the process's log.
pub struct Background {
    child: Child,
    description: String,
    log: NamedTempFile,
}

impl Background {
    pub fn spawn(command: &mut Command) -> Self {
        let log = tempfile::Builder::new().append(true).tempfile().unwrap();
        let description = describe(command);
        let child = command
            .stdout(log.as_file().try_clone().unwrap())
            .stderr(log.as_file().try_clone().unwrap())
            .spawn()
            .unwrap_or_else(|error| panic!("cannot start {description}: {error}"));
        Self {
            child,
            description,
            log,
        }
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    /// Standard output and standard error so far.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap()).into_owned()
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    /// Gives the first value that `attempt` yields; fails early if the process ends without one.
    #[track_caller]
    pub fn wait_for<T>(&mut self, what: &str, mut attempt: impl FnMut(&Self) -> Option<T>) -> T {
        let result = poll(PATIENCE, || {
            let ended = !self.is_running();
            let value = attempt(self);
            (ended || value.is_some()).then_some(value)
        });
        match result {
            Some(Some(value)) => value,
            Some(None) => panic!("{} ended before {what}", self.description),
            None => panic!("gave up on {}, waiting for {what}", self.description),
        }
    }

    /// Gives the first complete line of the log that holds `part`.
    #[track_caller]
    pub fn wait_for_line(&mut self, part: &str) -> String {
        self.wait_for(&format!("a line with {part:?}"), |process| {
            let log = process.log();
            let mut lines = log
                .split_inclusive('\n')
                .filter_map(|line| line.strip_suffix('\n'));
            lines.find(|line| line.contains(part)).map(str::to_owned)
        })
    }

    /// Gives what follows `start` in the first line that holds it.
    #[track_caller]
    pub fn wait_for_rest(&mut self, start: &str) -> String {
        let line = self.wait_for_line(start);
        line.split_once(start).unwrap().1.to_owned()
    }

    #[track_caller]
    pub fn wait_for_port(&mut self, port: u16) {
        self.wait_for(&format!("a listener on port {port}"), |_| {
            TcpStream::connect((Ipv4Addr::LOCALHOST, port)).ok()
        });
    }

    pub fn signal(&mut self, signal: Signal) {
        // Once the child is reaped, its id may be another process's.
        if self.is_running() {
            kill_process(Pid::from_child(&self.child), signal).unwrap();
        }
    }

    /// Waits for the process to end by itself.
    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        match poll(PATIENCE, || self.child.try_wait().unwrap()) {
            Some(status) => status,
            None => panic!("{} does not end", self.description),
        }
    }

    /// Sends SIGTERM and waits.
    #[track_caller]
    pub fn stop(&mut self) -> ExitStatus {
        self.signal(Signal::TERM);
        self.wait()
    }

    /// Sends SIGKILL and waits: a crash.
    pub fn kill(&mut self) {
        self.signal(Signal::KILL);
        self.wait();
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        // SIGTERM first, so that it can unmount and end its own children.
        self.signal(Signal::TERM);
        if poll(Duration::from_secs(5), || self.child.try_wait().ok()?).is_none() {
            self.child.kill().ok();
            self.child.wait().ok();
        }
        if thread::panicking() {
            eprintln!("--- log of {}\n{}", self.description, self.log());
        }
    }
}
