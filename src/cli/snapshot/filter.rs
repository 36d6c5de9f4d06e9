use crate::cli::Context;
use crate::cli::package::read_queries;
use crate::error::Result;
use crate::ops::package::Collection;
use crate::ops::snapshot;

/// Make a snapshot of those packages of another that match a query
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The snapshot to choose from
    source: String,
    /// The name of the new snapshot
    destination: String,
    /// Package queries, or @FILE
    #[arg(required = true, value_name = "QUERY")]
    queries: Vec<String>,
    /// Also take all that apt needs to install them
    #[arg(long)]
    with_deps: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let wanted = read_queries(context, Collection::Snapshot(&args.source), &args.queries)?;
    let shelf = context.shelf()?;
    let made = snapshot::filter(
        shelf,
        &args.source,
        &args.destination,
        &wanted,
        args.with_deps,
    )?;
    super::print_created(context, &made, "filtered")
}
