use crate::cli::Context;
use crate::cli::output::Wording;
use crate::cli::package::{DRY_RUN, read_queries};
use crate::error::Result;
use crate::ops::package::Collection;
use crate::ops::snapshot::{self, Change, Pull};

/// Make a snapshot that is another one with some packages added or upgraded
///
/// The packages come with the dependencies that the base does not satisfy, and replace the
/// base's versions of themselves.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The snapshot to start from
    base: String,
    /// The snapshot to take packages from
    source: String,
    /// The name of the new snapshot
    destination: String,
    /// Package queries, or @FILE
    #[arg(required = true, value_name = "QUERY")]
    queries: Vec<String>,
    /// Pull no dependencies
    #[arg(long)]
    no_deps: bool,
    /// Keep the base's versions too
    #[arg(long)]
    no_remove: bool,
    /// Pull every version that matches, not only the highest
    #[arg(long)]
    all_matches: bool,
    /// Only show what would be pulled
    #[arg(long)]
    dry_run: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let pull = Pull {
        base: &args.base,
        source: &args.source,
        destination: &args.destination,
        wanted: read_queries(context, Collection::Snapshot(&args.source), &args.queries)?,
        no_deps: args.no_deps,
        no_remove: args.no_remove,
        all_matches: args.all_matches,
        dry_run: args.dry_run,
    };
    let pulled = snapshot::pull(context.shelf()?, &pull)?;
    context.lines(pulled.changes.iter().map(|change| match change {
        Change::Removed(key) => format!("[-] {} removed", key.label()),
        Change::Added(key) => format!("[+] {} added", key.label()),
    }))?;
    match &pulled.snapshot {
        Some(made) => super::print_created(context, made, "created"),
        None => context.outcome(Wording {
            debshelf: DRY_RUN.into(),
            aptly: "\nNot creating snapshot, as dry run was requested.".into(),
        }),
    }
}
