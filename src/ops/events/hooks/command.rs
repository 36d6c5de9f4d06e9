//! Handing an event to a program.

use std::time::Duration;

use crate::ops::program::{self, Finished};

const MOST_QUOTED: usize = 1000;
/// They would let the program speak to systemd in the daemon's name.
const NOT_INHERITED: [&str; 4] = [
    "NOTIFY_SOCKET",
    "LISTEN_FDS",
    "LISTEN_PID",
    "LISTEN_FDNAMES",
];

/// The error is a sentence for `status`. It leaves out the arguments, which may be secret.
pub(super) fn run(
    words: &[String],
    mut json: Vec<u8>,
    timeout: Duration,
    must_stop: impl Fn() -> bool,
) -> Result<(), String> {
    let mut command = program::command(words).ok_or("it names no program")?;
    let name = command.get_program().display().to_string();
    for variable in NOT_INHERITED {
        command.env_remove(variable);
    }
    json.push(b'\n');
    let finished = program::run(command, json, |taken| taken >= timeout || must_stop());
    let Finished { status, output } = finished.map_err(|error| {
        let advice = program::advice_on_start(words);
        format!("cannot run {name}: {error}{advice}")
    })?;
    let end = match status {
        Some(status) if status.success() => return Ok(()),
        Some(status) => format!("{name} ended with {status}"),
        None => format!("{name} took over {}", humantime::format_duration(timeout)),
    };
    // A program's last words are the ones about its failure.
    let start = output.ceil_char_boundary(output.len().saturating_sub(MOST_QUOTED));
    Err(match &output[start..] {
        "" => end,
        said => format!("{end}: {said}"),
    })
}
