use crate::cli::Context;
use crate::error::Result;
use crate::ops::snapshot;

/// Delete a snapshot
///
/// A published snapshot is never dropped. The package files stay in the pool until `db cleanup`.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The snapshot to delete
    name: String,
    /// Drop it even if other snapshots were made from it
    #[arg(long)]
    force: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    snapshot::drop(context.shelf()?, &args.name, args.force)?;
    context.line(format_args!("Dropped snapshot {}.", args.name))
}
