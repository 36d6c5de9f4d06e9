mod export;
mod generate;
mod list;
mod signing;

pub use signing::SigningArgs;

use crate::cli::Context;
use crate::error::Result;

/// Manage the keys that sign publications
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    Export(export::Args),
    Generate(generate::Args),
    List(list::Args),
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    match args.command {
        Command::Export(args) => export::run(context, args),
        Command::Generate(args) => generate::run(context, args),
        Command::List(args) => list::run(context, args),
    }
}
