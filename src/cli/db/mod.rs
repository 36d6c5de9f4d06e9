//! `db …`

mod backup;
mod cleanup;
mod compact;
mod import_aptly;
mod recover;
mod restore;
mod start;
mod unknown;
mod verify;

use std::collections::BTreeSet;
use std::path::Path;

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
    Compact(compact::Args),
    ImportAptly(import_aptly::Args),
    Init(start::InitArgs),
    JoinPool(start::JoinPoolArgs),
    Recover(recover::Args),
    Restore(Box<restore::Args>),
    Unknown(unknown::Args),
    Verify(verify::Args),
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    match args.command {
        Command::Backup(args) => backup::run(context, args),
        Command::Cleanup(args) => cleanup::run(context, args),
        Command::ImportAptly(args) => import_aptly::run(context, args),
        Command::Compact(args) => compact::run(context, args),
        Command::Init(args) => start::init(context, args),
        Command::JoinPool(args) => start::join_pool(context, args),
        Command::Restore(args) => restore::run(context, *args),
        Command::Unknown(args) => unknown::run(context, args),
        Command::Recover(args) => recover::run(context, args),
        Command::Verify(args) => verify::run(context, args),
    }
}

fn name_replaced(context: &Context, path: Option<&Path>) -> Result<()> {
    context.lines(path.map(|path| {
        let path = path.display();
        format!("The store that was there is now {path}; delete it once all is well.")
    }))
}

fn name_unknown(context: &Context, paths: &BTreeSet<String>) -> Result<()> {
    if paths.is_empty() {
        return Ok(());
    }
    context.line(format_args!(
        "Keeping {} pool files that the store does not know. `db unknown -copy-to=DIR` readies \
         them for `repo add`, and `db cleanup -unknown` removes them:",
        paths.len()
    ))?;
    context.lines(paths.iter().map(|path| format!("  {path}")))
}
