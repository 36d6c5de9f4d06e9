use crate::cli::Context;
use crate::error::Result;
use crate::ops::mirror;

/// Give a mirror another name
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The mirror
    name: String,
    /// What to call it from now on
    new_name: String,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    mirror::rename(context.shelf()?, &args.name, &args.new_name)?;
    context.line(format_args!(
        "Renamed mirror {} to {}.",
        args.name, args.new_name
    ))
}
