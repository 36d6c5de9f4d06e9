mod export;
mod extend;
mod generate;
mod import;
mod list;
mod remove;
mod rotate;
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
    Extend(extend::Args),
    Generate(generate::Args),
    Import(import::Args),
    List(list::Args),
    Remove(remove::Args),
    Rotate(rotate::Args),
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    match args.command {
        Command::Export(args) => export::run(context, args),
        Command::Extend(args) => extend::run(context, args),
        Command::Generate(args) => generate::run(context, args),
        Command::Import(args) => import::run(context, args),
        Command::List(args) => list::run(context, args),
        Command::Remove(args) => remove::run(context, args),
        Command::Rotate(args) => rotate::run(context, args),
    }
}
