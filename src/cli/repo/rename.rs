use crate::cli::Context;
use crate::cli::output::Wording;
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
    let Args { old_name, new_name } = args;
    repo::rename(context.shelf()?, &old_name, &new_name)?;
    context.outcome(Wording {
        debshelf: format!("Renamed local repo {old_name} to {new_name}."),
        aptly: format!("\nLocal repo {old_name} -> {new_name} has been successfully renamed."),
    })
}
