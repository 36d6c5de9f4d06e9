//! `snapshot`.

mod create;
pub(super) mod dependants;
mod diff;
mod drop;
mod fetch;
mod filter;
mod list;
mod merge;
mod prune;
mod pull;
mod rename;
mod show;
mod verify;

use crate::cli::Context;
use crate::cli::output::Wording;
use crate::cli::package::{SearchArgs, run_search};
use crate::error::Result;
use crate::ops::package::Collection;
use crate::store::Snapshot;

/// Manage snapshots
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    Create(create::Args),
    Diff(diff::Args),
    Drop(drop::Args),
    Fetch(fetch::Args),
    Filter(filter::Args),
    List(list::Args),
    Merge(merge::Args),
    Prune(prune::Args),
    Pull(pull::Args),
    Rename(rename::Args),
    /// List the packages of a snapshot that match a query
    Search(SearchArgs),
    Show(show::Args),
    Verify(verify::Args),
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    match args.command {
        Command::Create(args) => create::run(context, args),
        Command::Diff(args) => diff::run(context, args),
        Command::Drop(args) => drop::run(context, args),
        Command::Fetch(args) => fetch::run(context, args),
        Command::Filter(args) => filter::run(context, args),
        Command::List(args) => list::run(context, args),
        Command::Merge(args) => merge::run(context, args),
        Command::Prune(args) => prune::run(context, args),
        Command::Pull(args) => pull::run(context, args),
        Command::Rename(args) => rename::run(context, args),
        Command::Search(args) => run_search(context, |name| Collection::Snapshot(name), args),
        Command::Show(args) => show::run(context, args),
        Command::Verify(args) => verify::run(context, args),
    }
}

/// `verb` is aptly's word for how it came about.
fn print_created(context: &Context, snapshot: &Snapshot, verb: &str) -> Result<()> {
    let (name, count) = (&snapshot.name, snapshot.refs.len());
    context.outcome(Wording {
        debshelf: format!("Created snapshot {name} (packages: {count})."),
        aptly: format!("\nSnapshot {name} successfully {verb}."),
    })
}
