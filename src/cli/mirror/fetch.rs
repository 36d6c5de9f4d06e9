use super::flags::DownloadFlags;
use crate::cli::Context;
use crate::error::Result;
use crate::ops::mirror;

/// Download the files that an on-demand mirror still lacks
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The mirror
    name: String,
    #[command(flatten)]
    download: DownloadFlags,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let fetched = mirror::fetch_mirror(&args.download.shelf(context)?, &args.name)?;
    context.line(format_args!(
        "Mirror {} is complete. Downloaded: {fetched}.",
        args.name
    ))
}
