//! The command line: parse arguments, call one operation, print.

mod advice;
mod api;
mod apply;
mod cache;
mod config;
mod context;
mod db;
mod export;
mod flags;
mod generate;
mod globals;
mod graph;
mod hook;
mod key;
mod listen;
mod log;
mod mirror;
mod mount;
mod output;
mod package;
mod promote;
mod publish;
mod repo;
mod serve;
mod snapshot;
mod status;
mod task;
mod terminal;
mod token;
mod up;
mod version;
mod watch;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches};

pub use self::context::Context;
use self::flags::Request;
use self::globals::Globals;
pub use self::output::Output;
use crate::config::Flavor;
use crate::error::{Error, ErrorKind, Failure, Result};

/// A command line that clap accepts but the command cannot: exit code 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct UsageError(pub String);

impl Failure for UsageError {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Usage
    }
}

#[derive(Debug, thiserror::Error)]
#[error("there is no help on {0:?}")]
struct UnknownTopic(OsString);

impl Failure for UnknownTopic {
    fn kind(&self) -> ErrorKind {
        ErrorKind::NotFound
    }

    fn hint(&self) -> Option<String> {
        Some("`help` alone lists the commands".into())
    }
}

/// Manage Debian repositories: add, mirror, snapshot, publish and serve packages
///
/// Flags take one dash or two, as `-flag=value` or `-flag value`, anywhere on the line.
/// A switch is turned off with `-flag=false`.
#[derive(Debug, clap::Parser)]
struct Invocation {
    #[command(subcommand)]
    command: Command,

    #[command(flatten)]
    globals: Globals,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    Api(api::Args),
    Apply(apply::Args),
    Cache(cache::Args),
    Config(config::Args),
    Db(db::Args),
    Export(export::Args),
    Generate(generate::Args),
    Graph(graph::Args),
    Hook(hook::Args),
    Key(key::Args),
    Log(log::Args),
    Mirror(mirror::Args),
    Mount(mount::Args),
    Package(package::Args),
    Promote(Box<promote::Args>),
    Publish(Box<publish::Args>),
    Repo(repo::Args),
    Serve(serve::Args),
    Snapshot(snapshot::Args),
    Status(status::Args),
    Task(task::Args),
    Token(token::Args),
    Up(up::Args),
    Version(version::Args),
    Watch(watch::Args),
}

impl Command {
    fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Api(args) => api::run(context, args),
            Self::Apply(args) => apply::run(context, args),
            Self::Cache(args) => cache::run(context, args),
            Self::Config(args) => config::run(context, args),
            Self::Db(args) => db::run(context, args),
            Self::Export(args) => export::run(context, args),
            Self::Generate(args) => generate::run(context, args),
            Self::Graph(args) => graph::run(context, args),
            Self::Hook(args) => hook::run(context, args),
            Self::Key(args) => key::run(context, args),
            Self::Log(args) => log::run(context, args),
            Self::Mirror(args) => mirror::run(context, args),
            Self::Mount(args) => mount::run(context, args),
            Self::Package(args) => package::run(context, args),
            Self::Promote(args) => promote::run(context, *args),
            Self::Publish(args) => publish::run(context, *args),
            Self::Repo(args) => repo::run(context, args),
            Self::Serve(args) => serve::run(context, args),
            Self::Snapshot(args) => snapshot::run(context, args),
            Self::Status(args) => status::run(context, args),
            Self::Task(args) => task::run(context, args),
            Self::Token(args) => token::run(context, args),
            Self::Up(args) => up::run(context, args),
            Self::Version(args) => version::run(context, args),
            Self::Watch(args) => watch::run(context, args),
        }
    }
}

/// The whole command line as clap knows it, for parsing, help, man pages and completions.
pub fn command(flavor: Flavor) -> clap::Command {
    fn show_help_when_bare(command: clap::Command) -> clap::Command {
        let is_group = command.is_subcommand_required_set();
        command
            .arg_required_else_help(is_group)
            .mut_subcommands(show_help_when_bare)
    }
    show_help_when_bare(flags::adapt(Invocation::command()))
        .name(flavor.name())
        .bin_name(flavor.name())
        .version(env!("CARGO_PKG_VERSION"))
        .max_term_width(100)
}

pub fn main() -> ExitCode {
    let mut arguments = std::env::args_os();
    let flavor = Flavor::of_program(Path::new(&arguments.next().unwrap_or_default()));
    let code = execute(flavor, None, arguments);
    terminal::waiting::end();
    ExitCode::from(code)
}

/// Runs one command line, reports what went wrong, and returns the exit code.
fn execute(
    flavor: Flavor,
    outer: Option<&Context>,
    arguments: impl IntoIterator<Item = OsString>,
) -> u8 {
    let root = command(flavor);
    let request = flags::rewrite(&root, arguments);
    let (words, given) = (request.command_words(), request.arguments());
    let is_dry_run = request.is_dry_run();
    let outcome = match request {
        Request::Help(path) => help(root, &path),
        Request::Run(line) => match parse(root, line) {
            Ok(invocation) => invoke(flavor, outer, invocation, &words, &given, is_dry_run),
            Err(error) => {
                let _ = error.print();
                return if error.use_stderr() { 2 } else { 0 };
            }
        },
    };
    let lost_output = output::check();
    outcome
        .and(lost_output)
        .map_or_else(|error| fail(flavor, &words, &error), |()| 0)
}

fn parse(root: clap::Command, line: Vec<OsString>) -> Result<Invocation, clap::Error> {
    let mut matches = root.no_binary_name(true).try_get_matches_from(line)?;
    Invocation::from_arg_matches_mut(&mut matches)
}

fn invoke(
    flavor: Flavor,
    outer: Option<&Context>,
    invocation: Invocation,
    words: &str,
    arguments: &[String],
    is_dry_run: bool,
) -> Result<()> {
    let Invocation {
        command,
        mut globals,
    } = invocation;
    if let Command::Up(args) = &command {
        globals.config = globals.config.or_else(|| args.own_config());
    }
    let mut context = match (outer, &command) {
        (_, Command::Version(_) | Command::Generate(_)) => Context::without_config(flavor),
        (Some(outer), _) => outer.nested(globals)?,
        (None, _) => Context::load(flavor, globals)?,
    };
    context.command = words.to_owned();
    terminal::waiting::begin(words);
    // Their errors are verdicts on the archive, and refuse nothing.
    let only_looks =
        ["status", "db verify", "snapshot verify", "publish check"].contains(&words) || is_dry_run;
    command
        .run(&context)
        .inspect_err(|error| {
            if !only_looks {
                context.record_if_refused(error);
            }
        })
        .map_err(|error| context.explain(error, arguments))
}

fn help(mut root: clap::Command, path: &[OsString]) -> Result<()> {
    root.build();
    let mut command = &mut root;
    for name in path {
        command = command
            .find_subcommand_mut(name)
            .ok_or_else(|| UnknownTopic(name.clone()))?;
    }
    let mut out = Output::new();
    out.bytes(command.render_long_help().to_string().as_bytes())?;
    out.finish()
}

fn fail(flavor: Flavor, words: &str, error: &Error) -> u8 {
    terminal::show_failure(flavor, words, error);
    if error.kind() == ErrorKind::Usage {
        2
    } else {
        1
    }
}
