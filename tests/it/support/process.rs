//! Running a program to its end and judging how it went.

use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};
use std::{env, thread};

/// A command line: one string that is split as a shell would, or a list of ready words.
pub trait Args {
    fn words(self) -> Vec<OsString>;
}

impl Args for &str {
    fn words(self) -> Vec<OsString> {
        shlex::split(self).expect("balanced quotes").words()
    }
}

impl Args for String {
    fn words(self) -> Vec<OsString> {
        self.as_str().words()
    }
}

impl Args for &String {
    fn words(self) -> Vec<OsString> {
        self.as_str().words()
    }
}

impl<T: AsRef<OsStr>> Args for &[T] {
    fn words(self) -> Vec<OsString> {
        self.iter().map(|word| word.as_ref().to_owned()).collect()
    }
}

impl<T: AsRef<OsStr>, const N: usize> Args for [T; N] {
    fn words(self) -> Vec<OsString> {
        self.as_slice().words()
    }
}

impl<T: AsRef<OsStr>, const N: usize> Args for &[T; N] {
    fn words(self) -> Vec<OsString> {
        self.as_slice().words()
    }
}

impl<T: AsRef<OsStr>> Args for Vec<T> {
    fn words(self) -> Vec<OsString> {
        self.as_slice().words()
    }
}

/// A program that sees nothing of the caller's environment but `PATH`: no proxy, no credentials.
pub fn tool(program: impl AsRef<OsStr>) -> Command {
    let mut path = env::var_os("PATH").unwrap_or_default();
    path.push(":/usr/sbin:/sbin");
    let mut command = Command::new(program);
    command
        .env_clear()
        .env("PATH", path)
        .env("LC_ALL", "C.UTF-8")
        .env("TZ", "UTC")
        .stdin(Stdio::null());
    command
}

/// The Python that `tests/install-tools` has given the client libraries.
pub fn python() -> PathBuf {
    let default = || env::home_dir().expect("a home directory").join(".cache");
    let cache = env::var_os("XDG_CACHE_HOME").map_or_else(default, PathBuf::from);
    cache.join("debshelf-tests/python/bin/python")
}

#[derive(Debug)]
pub struct Outcome {
    /// The exit code, or -1 after a signal.
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Self {
        Self {
            code: output.status.code().unwrap_or(-1),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }
}

pub trait Run {
    /// Runs to the end, however that goes.
    fn run(&mut self) -> Outcome;

    /// The same, with `input` on standard input.
    fn run_with_input(&mut self, input: impl AsRef<[u8]>) -> Outcome;

    /// Must succeed. Gives standard output.
    fn ok(&mut self) -> String;

    /// Must fail in an orderly way: by neither a panic nor a signal.
    fn fails(&mut self) -> Outcome;
}

impl Run for Command {
    #[track_caller]
    fn run(&mut self) -> Outcome {
        match self.output() {
            Ok(output) => output.into(),
            Err(error) => panic!("cannot run {}: {error}", describe(self)),
        }
    }

    fn run_with_input(&mut self, input: impl AsRef<[u8]>) -> Outcome {
        self.stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let mut child = self.spawn().expect("the program starts");
        let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
        thread::scope(|scope| {
            // The program is free to stop reading early.
            scope.spawn(move || stdin.write_all(input).ok());
            child.wait_with_output().unwrap().into()
        })
    }

    #[track_caller]
    fn ok(&mut self) -> String {
        let outcome = self.run();
        assert!(outcome.code == 0, "{}", transcript(self, &outcome));
        outcome.stdout
    }

    #[track_caller]
    fn fails(&mut self) -> Outcome {
        const PANIC: i32 = 101;
        let outcome = self.run();
        assert!(
            outcome.code > 0 && outcome.code != PANIC,
            "expected an error, but {}",
            transcript(self, &outcome)
        );
        outcome
    }
}

/// The command line, without the environment that `Debug` would add.
pub(super) fn describe(command: &Command) -> String {
    let words = [command.get_program()]
        .into_iter()
        .chain(command.get_args());
    let words: Vec<_> = words.map(OsStr::to_string_lossy).collect();
    format!("`{}`", words.join(" "))
}

fn transcript(command: &Command, outcome: &Outcome) -> String {
    let Outcome {
        code,
        stdout,
        stderr,
    } = outcome;
    format!(
        "{} exited with {code}\n--- stdout\n{stdout}--- stderr\n{stderr}",
        describe(command)
    )
}
