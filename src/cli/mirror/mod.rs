mod create;
mod drop;
mod edit;
mod fetch;
pub(super) mod flags;
mod list;
mod rename;
mod show;
mod update;

use crate::cli::Context;
use crate::cli::package::{SearchArgs, run_search};
use crate::error::Result;
use crate::ops::package::Collection;

/// Manage mirrors of remote archives
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    Create(create::Args),
    Drop(drop::Args),
    Edit(edit::Args),
    Fetch(fetch::Args),
    List(list::Args),
    Rename(rename::Args),
    /// List the packages of a mirror that match a query
    Search(SearchArgs),
    Show(show::Args),
    Update(update::Args),
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    match args.command {
        Command::Create(args) => create::run(context, args),
        Command::Drop(args) => drop::run(context, args),
        Command::Edit(args) => edit::run(context, args),
        Command::Fetch(args) => fetch::run(context, args),
        Command::List(args) => list::run(context, args),
        Command::Rename(args) => rename::run(context, args),
        Command::Search(args) => run_search(context, |name| Collection::Mirror(name), args),
        Command::Show(args) => show::run(context, args),
        Command::Update(args) => update::run(context, args),
    }
}
