use super::LOADING;
use super::publishing::PublishArgs;
use crate::cli::Context;
use crate::cli::package::{print_changes, print_dry_run, read_queries};
use crate::error::Result;
use crate::ops::package::Collection;
use crate::ops::repo;

/// Remove the packages that match a query from a local repo
///
/// Snapshots and publications keep them. Their files stay in the pool until `db cleanup`.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The repo to remove from
    name: String,
    /// Package queries, or @FILE
    #[arg(required = true, value_name = "QUERY")]
    queries: Vec<String>,
    /// Only show what would be removed
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    publishing: PublishArgs,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let query = read_queries(context, Collection::Repo(&args.name), &args.queries)?.query;
    let removed = repo::remove(context.shelf()?, &args.name, query, args.dry_run)?;
    context.aptly_line(LOADING)?;
    print_changes(context, '-', &removed, "removed")?;
    if args.dry_run {
        return print_dry_run(context);
    }
    args.publishing.follow(context, [args.name.as_str()])
}
