use super::flags::{DownloadFlags, TrustFlags};
use crate::cli::Context;
use crate::error::Result;
use crate::ops::mirror::{self, Milestone, UpdateOptions};

/// Bring a mirror in sync with upstream
///
/// If the update fails or is interrupted, the mirror stays as it was, and the next one resumes.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The mirror
    name: String,
    /// Take only the highest version of each package
    #[arg(long)]
    latest: bool,
    /// Wait for a running update, then check every index and file even if upstream is unchanged
    #[arg(long)]
    force: bool,
    /// Take files that do not match their checksums, with a warning
    #[arg(long)]
    ignore_checksums: bool,
    /// Do not look whether the files of packages that the mirror has are still in the pool
    #[arg(long)]
    skip_existing_packages: bool,
    /// Leave out index entries that cannot be used, with a warning
    #[arg(long)]
    skip_invalid: bool,
    /// Leave out packages whose files upstream does not have, with a warning
    #[arg(long)]
    skip_missing: bool,
    /// No effect: there is one downloader
    #[arg(long, value_name = "NAME", hide_short_help = true)]
    downloader: Option<String>,
    #[command(flatten)]
    trust: TrustFlags,
    #[command(flatten)]
    download: DownloadFlags,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let options = UpdateOptions {
        trust: args.trust.into(),
        force: args.force,
        ignore_checksums: args.ignore_checksums,
        skip_existing_packages: args.skip_existing_packages,
        skip_invalid: args.skip_invalid,
        skip_missing: args.skip_missing,
        latest: args.latest,
    };
    let print = |milestone: Milestone| {
        // A failure to write is kept, and fails the command at its end.
        let _ = match milestone {
            Milestone::Downloading(_) => context.aptly_line(milestone),
            _ => context.line(milestone),
        };
    };
    let shelf = args.download.shelf(context)?;
    let report = mirror::update_observed(&shelf, &args.name, &options, &print)?;
    context.line(report)?;
    context.aptly_line(format_args!(
        "\nMirror `{}` has been updated successfully.",
        args.name
    ))
}
