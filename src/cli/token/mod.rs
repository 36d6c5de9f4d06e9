mod create;
mod list;
mod revoke;

use crate::cli::Context;
use crate::error::Result;

/// Manage tokens for the REST API and for private downloads
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    Create(create::Args),
    List(list::Args),
    Revoke(revoke::Args),
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    match args.command {
        Command::Create(args) => create::run(context, args),
        Command::List(args) => list::run(context, args),
        Command::Revoke(args) => revoke::run(context, args),
    }
}
