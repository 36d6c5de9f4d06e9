//! `repo copy`, `repo move` and `repo import`, which take the same arguments.

use super::LOADING;
use super::publishing::PublishArgs;
use crate::cli::Context;
use crate::cli::package::{print_changes, print_dry_run, read_queries};
use crate::error::Result;
use crate::ops::repo::{self, Transfer, TransferKind};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Where the packages are
    source: String,
    /// The local repo to put them in
    destination: String,
    /// Package queries, or @FILE
    #[arg(required = true, value_name = "QUERY")]
    queries: Vec<String>,
    /// Also take their dependencies, unless the destination already satisfies them
    #[arg(long)]
    with_deps: bool,
    /// Only show what would happen
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    publishing: PublishArgs,
}

pub fn run(context: &Context, kind: TransferKind, args: Args) -> Result<()> {
    let transfer = Transfer {
        kind,
        from: &args.source,
        to: &args.destination,
        query: read_queries(context, kind.source(&args.source), &args.queries)?.query,
        with_deps: args.with_deps,
        dry_run: args.dry_run,
    };
    let done = repo::transfer(context.shelf()?, &transfer)?;
    let verb = match kind {
        TransferKind::Copy => "copied",
        TransferKind::Move => "moved",
        TransferKind::Import => "imported",
    };
    context.aptly_line(LOADING)?;
    print_changes(context, 'o', &done.packages, verb)?;
    print_changes(
        context,
        '-',
        &done.pruned,
        "removed by the retention policy",
    )?;
    if args.dry_run {
        return print_dry_run(context);
    }
    let emptied = (kind == TransferKind::Move).then_some(transfer.from);
    args.publishing
        .follow(context, [transfer.to].into_iter().chain(emptied))
}
