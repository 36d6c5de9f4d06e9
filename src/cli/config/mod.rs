mod default;
mod show;

pub(super) use self::default::write_default;
use crate::cli::Context;
use crate::error::Result;

/// Inspect the configuration
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    Show(show::Args),
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    match args.command {
        Command::Show(args) => show::run(context, args),
    }
}
