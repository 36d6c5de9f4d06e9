use crate::cli::Context;
use crate::error::Result;
use crate::ops::repo;

/// Give a local repo another name
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The name that it has
    old_name: String,
    /// A name that no repo has
    new_name: String,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    repo::rename(context.shelf()?, &args.old_name, &args.new_name)?;
    context.line(format_args!(
        "Renamed local repo {} to {}.",
        args.old_name, args.new_name
    ))
}
