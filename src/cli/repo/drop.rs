use crate::cli::Context;
use crate::error::Result;
use crate::ops::repo;

/// Delete a local repo
///
/// A published repo is never dropped. The package files stay in the pool until `db cleanup`.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The repo to delete
    name: String,
    /// Drop it even if snapshots were taken of it
    #[arg(long)]
    force: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    repo::drop(context.shelf()?, &args.name, args.force)?;
    context.line(format_args!("Dropped local repo {}.", args.name))
}
