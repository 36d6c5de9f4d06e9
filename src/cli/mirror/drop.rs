use crate::cli::Context;
use crate::error::Result;
use crate::ops::mirror;

/// Delete a mirror
///
/// Its packages stay in the pool until `db cleanup` finds that nothing else uses them.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The mirror
    name: String,
    /// Delete it even if snapshots were made from it
    #[arg(long)]
    force: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    mirror::drop(context.shelf()?, &args.name, args.force)?;
    context.line(format_args!("Dropped mirror {}.", args.name))
}
