mod run;

pub(super) use self::run::TaskError;
use crate::cli::Context;
use crate::error::Result;

/// Run several commands in one go
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    Run(run::Args),
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    match args.command {
        Command::Run(args) => run::run(context, args),
    }
}
