use super::publishing::PublishArgs;
use super::settings::RetentionArgs;
use crate::cli::Context;
use crate::cli::package::{DRY_RUN, print_changes, read_queries};
use crate::error::Result;
use crate::ops::package::Collection;
use crate::ops::repo;

/// Remove old versions from a local repo
///
/// Versions are counted for each name and architecture, in dpkg's order. Without -keep, the
/// repo's standing policy is applied.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The repo to prune
    name: String,
    /// Count and remove only the packages that match this query, or @FILE
    #[arg(requires = "keep")]
    query: Option<String>,
    #[command(flatten)]
    retention: RetentionArgs,
    /// Only show what would be removed
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    publishing: PublishArgs,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let policy = args.retention.policy(context, args.query.as_deref())?;
    if let Some(query) = policy.as_ref().and_then(|policy| policy.query.clone()) {
        read_queries(context, Collection::Repo(&args.name), &[query])?;
    }
    let removed = repo::prune(context.shelf()?, &args.name, policy.as_ref(), args.dry_run)?;
    print_changes(context, '-', &removed, "removed")?;
    if args.dry_run {
        return context.line(DRY_RUN);
    }
    args.publishing.follow(context, [args.name.as_str()])
}
