use super::arguments::LocationArgs;
use crate::cli::Context;
use crate::cli::output::Wording;
use crate::error::Result;
use crate::ops::publish::{self, DropOptions};

/// Take a publication down, with its history
///
/// Its packages stay in their repos and snapshots.
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    location: LocationArgs,
    /// Drop it even if its endpoint is unknown or cannot be reached
    #[arg(long)]
    force_drop: bool,
    /// Leave its package files in a pool directory that another publication shares
    #[arg(long)]
    skip_cleanup: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let location = args.location.find_as_given(context)?;
    let options = DropOptions {
        force: args.force_drop,
        skip_cleanup: args.skip_cleanup,
    };
    publish::drop(context.shelf()?, &location, options)?;
    context.outcome(Wording {
        debshelf: format!("Dropped {location}."),
        aptly: "\nPublished repository has been removed successfully.".to_owned(),
    })
}
