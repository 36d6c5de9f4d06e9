//! Setting what the two programs print side by side.

use std::fmt;

use super::known_differences as known;
use super::script::Inventory;
use crate::support::*;

pub struct Difference(pub String);

impl fmt::Debug for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

pub type Comparison = Result<(), Difference>;

/// Whether the two are the same database, in which case times must agree too.
#[derive(Clone, Copy, PartialEq)]
pub enum Times {
    Same,
    Apart,
}

pub fn compare_command(
    command: &str,
    times: Times,
    ours: &Sandbox,
    theirs: &Sandbox,
) -> Comparison {
    compare_output(
        command,
        times,
        (ours, &ours.run(command)),
        (theirs, &theirs.run(command)),
    )
}

pub fn compare_output(
    command: &str,
    times: Times,
    ours: (&Sandbox, &Outcome),
    theirs: (&Sandbox, &Outcome),
) -> Comparison {
    let comparable = |(sandbox, outcome): (&Sandbox, &Outcome)| {
        let output = placeless(sandbox, &outcome.stdout);
        match known::comparable_code(command, outcome) {
            0 => known::comparable_output(command, &output, times),
            code => format!("exit code {code}\n"),
        }
    };
    compare_text(command, &comparable(ours), &comparable(theirs))
}

/// For a command that changes something: the lines that carry a name, a count or the outcome.
pub fn compare_results(
    command: &str,
    ours: (&Sandbox, &Outcome),
    theirs: (&Sandbox, &Outcome),
) -> Comparison {
    let [our, their] = [ours, theirs].map(|(sandbox, outcome)| {
        let lines = known::result_lines(&placeless(sandbox, &outcome.stdout));
        format!("exit code {}\n{lines}", outcome.code)
    });
    compare_text(command, &our, &their)
}

pub fn placeless(sandbox: &Sandbox, text: &str) -> String {
    text.replace(sandbox.dir().to_str().unwrap(), "SANDBOX")
}

pub fn only_reads(command: &str) -> bool {
    let words = command
        .split_whitespace()
        .filter(|word| !word.starts_with('-'));
    let verb = words.skip(1).find(|word| *word != "source");
    matches!(verb, Some("list" | "show" | "search" | "diff" | "verify"))
}

/// Everything that can be listed or shown.
pub fn compare_listings(ours: &Sandbox, theirs: &Sandbox, times: Times) -> Comparison {
    let commands = Inventory::of(theirs).listings();
    commands
        .iter()
        .try_for_each(|command| compare_command(command, times, ours, theirs))
}

pub fn compare_text(what: &str, ours: &str, theirs: &str) -> Comparison {
    if ours == theirs {
        return Ok(());
    }
    let sandbox = Sandbox::unconfigured();
    sandbox.write("aptly", theirs);
    sandbox.write("debshelf", ours);
    let diff = sandbox
        .tool("diff")
        .args([
            "-U1",
            "--label=aptly",
            "--label=debshelf",
            "aptly",
            "debshelf",
        ])
        .run();
    Err(Difference(format!("{what} differs:\n{}", diff.stdout)))
}
