//! `package`, and what the commands for repos, mirrors and snapshots share with it.

mod history;
mod listing;
mod search;
mod show;

pub use listing::{
    DRY_RUN, SearchArgs, print_changes, print_dry_run, print_packages, read_queries, run_search,
};

use crate::cli::Context;
use crate::error::Result;

/// Look at all stored packages, whatever holds them
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    History(history::Args),
    Search(search::Args),
    Show(show::Args),
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    match args.command {
        Command::History(args) => history::run(context, args),
        Command::Search(args) => search::run(context, args),
        Command::Show(args) => show::run(context, args),
    }
}
