use crate::cli::Context;
use crate::error::Result;
use crate::ops::snapshot::{self, MergeRule};

/// Make one snapshot out of several
///
/// Where sources have the same name and architecture, the versions in the last of them replace
/// the others.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The name of the new snapshot
    destination: String,
    /// The snapshots to merge
    #[arg(required = true, value_name = "SOURCE")]
    sources: Vec<String>,
    /// Keep only the highest version, whichever source has it
    #[arg(long)]
    latest: bool,
    /// Keep every version
    #[arg(long)]
    no_remove: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let rule = MergeRule::from_flags(args.latest, args.no_remove)?;
    let made = snapshot::merge(context.shelf()?, &args.destination, &args.sources, rule)?;
    super::print_created(context, &made, "created")
}
