use crate::cli::Context;
use crate::cli::mirror::flags::DownloadFlags;
use crate::error::Result;
use crate::ops::mirror;

/// Download the files that a snapshot of on-demand mirrors still lacks
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The snapshot
    name: String,
    #[command(flatten)]
    download: DownloadFlags,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let fetched = mirror::fetch_snapshot(&args.download.shelf(context)?, &args.name)?;
    context.line(format_args!(
        "Snapshot {} is complete. Downloaded: {fetched}.",
        args.name
    ))
}
