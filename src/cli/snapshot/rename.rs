use crate::cli::Context;
use crate::error::Result;
use crate::ops::snapshot;

/// Give a snapshot another name
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The name that it has
    old_name: String,
    /// A name that no snapshot has
    new_name: String,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    snapshot::rename(context.shelf()?, &args.old_name, &args.new_name)?;
    context.line(format_args!(
        "Renamed snapshot {} to {}.",
        args.old_name, args.new_name
    ))
}
