//! `repo`.

mod add;
mod create;
mod drop;
mod edit;
mod holds;
mod include;
mod list;
mod prune;
mod publishing;
mod remove;
mod rename;
mod settings;
mod show;
mod transfer;

use crate::cli::Context;
use crate::cli::package::{SearchArgs, run_search};
use crate::error::Result;
use crate::ops::package::Collection;
use crate::ops::repo::TransferKind;

/// The line before aptly's lists of changes, which scripts skip by number.
const LOADING: &str = "Loading packages...";

/// Manage local repos
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    Add(add::Args),
    /// Copy packages from one local repo to another
    Copy(transfer::Args),
    Create(create::Args),
    Drop(drop::Args),
    Edit(edit::Args),
    Hold(holds::HoldArgs),
    Holds(holds::ListArgs),
    /// Copy packages from a mirror to a local repo
    Import(transfer::Args),
    Include(include::Args),
    List(list::Args),
    /// Move packages from one local repo to another, in one transaction
    Move(transfer::Args),
    Prune(prune::Args),
    Release(holds::ReleaseArgs),
    Remove(remove::Args),
    Rename(rename::Args),
    /// List the packages of a local repo that match a query
    Search(SearchArgs),
    Show(show::Args),
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    match args.command {
        Command::Add(args) => add::run(context, args),
        Command::Copy(args) => transfer::run(context, TransferKind::Copy, args),
        Command::Create(args) => create::run(context, args),
        Command::Drop(args) => drop::run(context, args),
        Command::Edit(args) => edit::run(context, args),
        Command::Hold(args) => holds::hold(context, args),
        Command::Holds(args) => holds::list(context, args),
        Command::Import(args) => transfer::run(context, TransferKind::Import, args),
        Command::Include(args) => include::run(context, args),
        Command::List(args) => list::run(context, args),
        Command::Move(args) => transfer::run(context, TransferKind::Move, args),
        Command::Prune(args) => prune::run(context, args),
        Command::Release(args) => holds::release(context, args),
        Command::Remove(args) => remove::run(context, args),
        Command::Rename(args) => rename::run(context, args),
        Command::Search(args) => run_search(context, |name| Collection::Repo(name), args),
        Command::Show(args) => show::run(context, args),
    }
}
