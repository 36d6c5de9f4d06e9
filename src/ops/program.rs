//! Running a program of the operator's, with no shell, a limit on its time and on what it says.

use std::io::{self, PipeReader, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustix::process::{Pid, Signal, kill_process_group};

const MOST_OUTPUT: usize = 16 << 10;
const LONGEST_PAUSE: Duration = Duration::from_millis(20);
/// A process that the program left behind can hold its output open for ever.
const OUTPUT_PATIENCE: Duration = Duration::from_millis(500);

pub(super) struct Finished {
    /// `None` if it was killed for taking too long.
    pub status: Option<ExitStatus>,
    /// The start of its standard output and error, as they came.
    pub output: String,
}

/// `None` for an empty list.
pub(super) fn command(words: &[String]) -> Option<Command> {
    let (program, arguments) = words.split_first().filter(|(name, _)| !name.is_empty())?;
    let mut command = Command::new(program);
    command.args(arguments);
    Some(command)
}

/// Kills it, with all that it has started, once `is_too_long` says so of the time it has taken.
pub(super) fn run(
    mut command: Command,
    input: Vec<u8>,
    is_too_long: impl Fn(Duration) -> bool,
) -> io::Result<Finished> {
    let (reader, writer) = io::pipe()?;
    command.stdin(Stdio::piped()).process_group(0);
    let mut child = command.stdout(writer.try_clone()?).stderr(writer).spawn()?;
    // It has our copies of the pipe's end.
    drop(command);
    let stdin = child.stdin.take();
    // A program need not read its input.
    thread::spawn(move || stdin.map(|mut stdin| stdin.write_all(&input)));
    let output = Arc::new(Mutex::new(Vec::new()));
    let (collected, (done, is_done)) = (output.clone(), mpsc::channel());
    thread::spawn(move || done.send(collect(reader, &collected)));

    let status = wait(&mut child, is_too_long)?;
    is_done.recv_timeout(OUTPUT_PATIENCE).ok();
    let mut text = String::from_utf8_lossy(&output.lock()).trim().to_owned();
    if output.lock().len() == MOST_OUTPUT {
        text.push_str("\n(the rest is left out)");
    }
    Ok(Finished {
        status,
        output: text,
    })
}

fn collect(mut reader: PipeReader, output: &Mutex<Vec<u8>>) -> io::Result<()> {
    let mut buffer = [0; 8192];
    loop {
        let count = match reader.read(&mut buffer) {
            Ok(0) => return Ok(()),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            read => read?,
        };
        let mut output = output.lock();
        let room = MOST_OUTPUT - output.len();
        output.extend(&buffer[..count.min(room)]);
    }
}

fn wait(
    child: &mut Child,
    is_too_long: impl Fn(Duration) -> bool,
) -> io::Result<Option<ExitStatus>> {
    let started = Instant::now();
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(Some(status));
        }
        if is_too_long(started.elapsed()) {
            // It has not been reaped, so the id is still its own.
            kill_process_group(Pid::from_child(child), Signal::KILL).or_else(|_| child.kill())?;
            return child.wait().map(|_| None);
        }
        thread::sleep((started.elapsed() / 4).clamp(Duration::from_millis(1), LONGEST_PAUSE));
    }
}

/// What to add where a program cannot be started.
pub(super) fn advice_on_start(words: &[String]) -> &'static str {
    match words.first() {
        Some(program) if program.contains(' ') => {
            "; no shell reads it, so give each argument as an entry of the list"
        }
        _ => "",
    }
}
