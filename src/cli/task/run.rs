use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::PathBuf;

use crate::cli::{self, Context};
use crate::error::{ErrorKind, Failure, IoResultExt, Result, ResultExt};
use crate::text;

/// Run commands one after another, stopping at the first that fails
///
/// The commands come from the arguments, each ended by a comma; from a file, one a line; or
/// from standard input, up to a blank line. Lines are split into words as a shell would, and
/// `#` starts a comment.
///
/// Example: task run repo create app, repo add app ./debs, publish repo -distribution=stable app
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Read the commands from this file
    #[arg(long, value_name = "FILE", conflicts_with = "commands")]
    filename: Option<PathBuf>,

    #[arg(value_name = "COMMAND", trailing_var_arg = true)]
    commands: Vec<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum TaskError {
    #[error("there is no command to run")]
    Empty,
    #[error("line {0} has a quote that is not closed, or ends in a backslash")]
    Unbalanced(usize),
    #[error("tasks run each other more than {MAX_DEPTH} deep")]
    TooDeep,
    #[error("command {number} of {count} failed")]
    Failed { number: usize, count: usize },
}

impl Failure for TaskError {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Invalid
    }
}

const MAX_DEPTH: usize = 8;

pub fn run(context: &Context, args: Args) -> Result<()> {
    let commands = match args.filename {
        Some(file) => parse_lines(&text::read(&file)?).context(file.display())?,
        None if args.commands.is_empty() => parse_lines(&read_until_blank_line(context)?)?,
        None => split_at_commas(args.commands),
    };
    if commands.is_empty() {
        return Err(TaskError::Empty.into());
    }
    if context.depth == MAX_DEPTH {
        return Err(TaskError::TooDeep.into());
    }
    let mut failed = None;
    for (number, words) in (1..).zip(&commands) {
        let shown = without_passphrase(words).join(" ");
        if failed.is_some() {
            context.line(format_args!("{number}) [Skipping]: {shown}"))?;
            continue;
        }
        context.line(format_args!("{number}) [Running]: {shown}"))?;
        context.aptly_line("\nBegin command output: ----------------------------")?;
        let arguments = words.iter().map(OsString::from);
        if cli::execute(context.config().flavor, Some(context), arguments) != 0 {
            failed = Some(number);
        }
        context.aptly_line("\nEnd command output: ------------------------------")?;
    }
    let count = commands.len();
    failed.map_or(Ok(()), |number| {
        Err(TaskError::Failed { number, count }.into())
    })
}

fn read_until_blank_line(context: &Context) -> Result<String> {
    let is_filled = |line: &str| !line.trim().is_empty();
    if !io::stdin().is_terminal() {
        let input = context.standard_input()?;
        return Ok(input
            .trim_start()
            .lines()
            .take_while(|line| is_filled(line))
            .collect::<Vec<_>>()
            .join("\n"));
    }
    context
        .reporter()
        .notice("Type one command a line. A blank line runs them.");
    let _hidden = crate::cli::terminal::waiting::Hidden::new();
    let typed = io::stdin()
        .lines()
        .take_while(|line| line.as_deref().map_or(true, is_filled));
    Ok(typed
        .collect::<io::Result<Vec<_>>>()
        .on_file("read", "standard input")?
        .join("\n"))
}

fn parse_lines(text: &str) -> Result<Vec<Vec<String>>> {
    let mut commands = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        commands.extend(split_at_commas(
            shlex::split(line).ok_or(TaskError::Unbalanced(number))?,
        ));
    }
    Ok(commands)
}

fn split_at_commas(words: Vec<String>) -> Vec<Vec<String>> {
    let commands = words
        .split_inclusive(|word| word.ends_with(','))
        .map(|words| {
            let kept = words
                .iter()
                .filter(|word| word.is_empty() || !word.trim_matches(',').is_empty());
            kept.map(|word| word.trim_end_matches(',').to_owned())
                .collect::<Vec<_>>()
        });
    commands.filter(|words| !words.is_empty()).collect()
}

/// The command is echoed, and its output often ends up in a log.
fn without_passphrase(words: &[String]) -> Vec<&str> {
    let mut shown: Vec<&str> = Vec::new();
    let mut is_value = false;
    for word in words {
        let flag = word
            .strip_prefix('-')
            .map_or("", |flag| flag.trim_start_matches('-'));
        shown.push(match (is_value, flag.starts_with("passphrase=")) {
            (true, _) => "***",
            (false, true) => "-passphrase=***",
            (false, false) => word,
        });
        is_value = !is_value && flag == "passphrase";
    }
    shown
}
