//! Go's flag syntax on top of clap.
//!
//! aptly takes `-flag`, `--flag`, `-flag=x`, `-flag x` and `-bool=false`, before or after the
//! subcommand. This module rewrites all of them into the one form that clap reads without
//! guessing: subcommands, `--flag=value`s, `--`, arguments. What each flag is comes from clap's
//! own definition.

use std::any::TypeId;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use clap::{Arg, ArgAction, Command};

/// What a command line asks for.
pub enum Request {
    /// The arguments for clap, without the program's name.
    Run(Vec<OsString>),
    /// The help of the subcommand with this path.
    Help(Vec<OsString>),
}

impl Request {
    pub fn is_dry_run(&self) -> bool {
        let is_it = |word: &OsString| word == "--dry-run" || word == "--dry-run=true";
        matches!(self, Self::Run(line) if line.iter().any(is_it))
    }

    /// The command without its flags and arguments, such as `repo add`.
    pub fn command_words(&self) -> String {
        let Self::Run(line) = self else {
            return String::new();
        };
        let words = line.iter().map(|word| word.to_string_lossy());
        let words: Vec<_> = words.take_while(|word| !word.starts_with('-')).collect();
        words.join(" ")
    }

    /// The words that are neither commands nor flags.
    pub fn arguments(&self) -> Vec<String> {
        let Self::Run(line) = self else {
            return Vec::new();
        };
        let words = line.iter().skip_while(|word| *word != "--").skip(1);
        words
            .map(|word| word.to_string_lossy().into_owned())
            .collect()
    }
}

struct Flag {
    name: String,
    value: Option<OsString>,
}

/// Lets an `Option<bool>` flag stand alone, as a `bool` does, and a repeated flag win over its
/// earlier self.
pub fn adapt(command: Command) -> Command {
    command
        .args_override_self(true)
        .mut_args(|arg| {
            if arg.is_positional() || !is_bool(&arg) || !matches!(arg.get_action(), ArgAction::Set)
            {
                return arg;
            }
            arg.num_args(0..=1)
                .require_equals(true)
                .default_missing_value("true")
                .value_name("BOOL")
                .hide_possible_values(true)
        })
        .mut_subcommands(adapt)
}

pub fn rewrite(root: &Command, arguments: impl IntoIterator<Item = OsString>) -> Request {
    let mut arguments = arguments.into_iter();
    let mut commands = vec![root];
    let mut command = root;
    let mut flags = Vec::new();
    let mut words: Vec<OsString> = Vec::new();
    let mut flags_ended = false;
    let mut wants_help = false;

    while let Some(argument) = arguments.next() {
        if !flags_ended && argument == "--" {
            flags_ended = true;
        } else if let Some(mut flag) = split(&argument).filter(|_| !flags_ended) {
            match declared(&commands, &flag.name).or_else(|| declared_below(command, &flag.name)) {
                Some(arg) => {
                    if flag.value.is_none() && needs_value(arg) {
                        flag.value = arguments.next();
                    }
                    flags.push(flag);
                }
                None if matches!(flag.name.as_str(), "h" | "help") => wants_help = true,
                // For aptly, everything after the first argument is an argument.
                None if !words.is_empty() => words.push(argument),
                None => flags.push(flag),
            }
        } else if let Some(subcommand) = command
            .find_subcommand(&argument)
            .filter(|_| words.is_empty())
        {
            command = subcommand;
            commands.push(subcommand);
        } else if argument == "help" && command.has_subcommands() && words.is_empty() {
            wants_help = true;
        } else {
            flags_ended |= command.get_positionals().any(Arg::is_trailing_var_arg_set);
            words.push(argument);
        }
    }

    let mut line: Vec<OsString> = commands[1..]
        .iter()
        .map(|command| command.get_name().into())
        .collect();
    if command.has_subcommands() && command.get_positionals().next().is_none() {
        // An unknown subcommand is the first thing to complain of.
        line.extend(words.drain(..).take(1));
    }
    if wants_help {
        return Request::Help(line);
    }
    line.extend(spell(&commands, flags));
    if !words.is_empty() {
        line.push("--".into());
        line.extend(words);
    }
    Request::Run(line)
}

fn split(argument: &OsStr) -> Option<Flag> {
    let text = argument.as_bytes().strip_prefix(b"-")?;
    let text = text.strip_prefix(b"-").unwrap_or(text);
    let mut parts = text.splitn(2, |byte| *byte == b'=');
    Some(Flag {
        name: String::from_utf8_lossy(parts.next().filter(|name| !name.is_empty())?).into_owned(),
        value: parts
            .next()
            .map(|value| OsStr::from_bytes(value).to_owned()),
    })
}

fn spell(commands: &[&Command], flags: Vec<Flag>) -> Vec<OsString> {
    let mut spelled: Vec<(String, Option<OsString>)> = Vec::new();
    for Flag { name, value } in flags {
        let Some(arg) = declared(commands, &name) else {
            spelled.push((format!("--{name}"), value));
            continue;
        };
        let name = arg
            .get_long()
            .map_or_else(|| format!("-{name}"), |long| format!("--{long}"));
        let truth = value
            .as_deref()
            .map_or(Some(true), go_bool)
            .filter(|_| is_bool(arg));
        let is_switch = !arg.get_action().takes_values();
        // Scripts write `-keyring="$KEYRING"` and count on an empty one meaning none.
        let is_no_path = arg.get_value_parser().type_id() == TypeId::of::<PathBuf>()
            && value.as_ref().is_some_and(|value| value.is_empty());
        match truth {
            Some(true) if is_switch => spelled.push((name, None)),
            Some(false) if is_switch => spelled.retain(|(earlier, _)| *earlier != name),
            Some(truth) => spelled.push((name, Some(truth.to_string().into()))),
            None if is_no_path && matches!(arg.get_action(), ArgAction::Append) => {}
            None if is_no_path => spelled.retain(|(earlier, _)| *earlier != name),
            None => spelled.push((name, value)),
        }
    }
    let join = |(name, value): (String, Option<OsString>)| {
        let mut flag = OsString::from(name);
        if let Some(value) = value {
            flag.push("=");
            flag.push(value);
        }
        flag
    };
    spelled.into_iter().map(join).collect()
}

fn go_bool(value: &OsStr) -> Option<bool> {
    match value.to_str()? {
        "1" | "t" | "T" | "true" | "TRUE" | "True" => Some(true),
        "0" | "f" | "F" | "false" | "FALSE" | "False" => Some(false),
        _ => None,
    }
}

fn is_bool(arg: &Arg) -> bool {
    matches!(arg.get_action(), ArgAction::SetTrue | ArgAction::SetFalse)
        || arg.get_value_parser().type_id() == TypeId::of::<bool>()
}

fn needs_value(arg: &Arg) -> bool {
    arg.get_action().takes_values()
        && arg
            .get_num_args()
            .is_none_or(|range| range.min_values() > 0)
}

/// The flag of the innermost of `commands` that has it.
fn declared<'a>(commands: &[&'a Command], name: &str) -> Option<&'a Arg> {
    let mut args = commands
        .iter()
        .rev()
        .flat_map(|command| command.get_arguments());
    args.find(|arg| {
        arg.get_long() == Some(name)
            || arg
                .get_all_aliases()
                .is_some_and(|aliases| aliases.contains(&name))
            || arg
                .get_short()
                .is_some_and(|short| name.chars().eq([short]))
    })
}

/// A flag may come before the subcommand that it belongs to.
fn declared_below<'a>(command: &'a Command, name: &str) -> Option<&'a Arg> {
    let mut below = command.get_subcommands();
    below.find_map(|command| declared(&[command], name).or_else(|| declared_below(command, name)))
}
