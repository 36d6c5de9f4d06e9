use jiff::SignedDuration;

use crate::cli::Context;
use crate::cli::package::DRY_RUN;
use crate::error::Result;
use crate::format::age;
use crate::ops::snapshot::{self, SnapshotPruning};

/// Drop old snapshots, by name, count and age
///
/// A snapshot goes if it matches the pattern, is not among the -keep newest that do, and is older
/// than -older-than. A published snapshot never goes.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// A shell pattern for the names, such as 'nightly-*'
    pattern: String,
    /// Keep the N newest
    #[arg(long, value_name = "N", required_unless_present = "older_than")]
    keep: Option<usize>,
    /// Keep those that were made within this time, such as 30d
    #[arg(long, value_name = "AGE", value_parser = age::parse)]
    older_than: Option<SignedDuration>,
    /// Also drop those that a remaining snapshot was made from
    #[arg(long)]
    force: bool,
    /// Only show what would be dropped
    #[arg(long)]
    dry_run: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let pruning = SnapshotPruning {
        pattern: args.pattern,
        keep: args.keep.unwrap_or(0),
        older_than: args.older_than,
        force: args.force,
        dry_run: args.dry_run,
    };
    let pruned = snapshot::prune(context.shelf()?, &pruning)?;
    for (snapshots, sign, fate) in [
        (pruned.dropped, '-', "dropped"),
        (pruned.published, '=', "kept: it is published"),
        (pruned.bases, '=', "kept: it is the base of a gate"),
        (
            pruned.sources,
            '=',
            "kept: another snapshot was made from it (-force drops it)",
        ),
    ] {
        context.lines(
            snapshots
                .iter()
                .map(|it| format!("[{sign}] {} {fate}", it.name)),
        )?;
    }
    context.lines(args.dry_run.then_some(DRY_RUN))
}
