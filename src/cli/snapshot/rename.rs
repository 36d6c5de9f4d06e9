use crate::cli::Context;
use crate::cli::output::Wording;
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
    let Args { old_name, new_name } = args;
    snapshot::rename(context.shelf()?, &old_name, &new_name)?;
    context.outcome(Wording {
        debshelf: format!("Renamed snapshot {old_name} to {new_name}."),
        aptly: format!("\nSnapshot {old_name} -> {new_name} has been successfully renamed."),
    })
}
