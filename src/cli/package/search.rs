use super::listing::ListingArgs;
use crate::cli::Context;
use crate::error::Result;
use crate::ops::package::Collection;

/// List the stored packages that match a query
///
/// Packages that were removed from every repo are listed until `db cleanup` runs. The exit code
/// is 1 if nothing matches.
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    listing: ListingArgs,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    args.listing.print(context, Collection::Everything, false)
}
