use crate::cli::Context;
use crate::cli::output::Wording;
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
    let Args { name, new_name } = args;
    context.outcome(Wording {
        debshelf: format!("Renamed mirror {name} to {new_name}."),
        aptly: format!("\nMirror {name} -> {new_name} has been successfully renamed."),
    })
}
