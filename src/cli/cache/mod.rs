mod drop;
mod history;
mod run;
mod settings;
mod snapshot;
pub(super) mod status;

use crate::cli::Context;
use crate::error::Result;

pub(super) use self::run::instructions;

/// Run a cache for apt that verifies what it keeps, and remembers it
///
/// Serves each upstream at /NAME/, and as a proxy for the URLs under it. Without -upstream it takes
/// those of the config, or else this machine's own apt sources and their keys. Prints the settings
/// for apt, then stays in the foreground until Ctrl-C or SIGTERM. SIGHUP reads the config and the
/// sources again.
#[derive(Debug, clap::Args)]
#[command(args_conflicts_with_subcommands = true)]
pub struct Args {
    #[command(subcommand)]
    command: Option<Command>,

    #[command(flatten)]
    run: run::RunArgs,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    Drop(drop::Args),
    History(history::Args),
    Settings(settings::Args),
    Snapshot(snapshot::Args),
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    match args.command {
        None => run::run(context, &args.run),
        Some(Command::Drop(args)) => drop::run(context, args),
        Some(Command::History(args)) => history::run(context, args),
        Some(Command::Settings(args)) => settings::run(context, args),
        Some(Command::Snapshot(args)) => snapshot::run(context, args),
    }
}
