//! `db …`

mod backup;
mod cleanup;
mod import_aptly;
mod recover;
mod verify;

use crate::cli::Context;
use crate::error::Result;

/// Look after the store and the pool
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    Backup(backup::Args),
    Cleanup(cleanup::Args),
    ImportAptly(import_aptly::Args),
    Recover(recover::Args),
    Verify(verify::Args),
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    match args.command {
        Command::Backup(args) => backup::run(context, args),
        Command::Cleanup(args) => cleanup::run(context, args),
        Command::ImportAptly(args) => import_aptly::run(context, args),
        Command::Recover(args) => recover::run(context, args),
        Command::Verify(args) => verify::run(context, args),
    }
}
