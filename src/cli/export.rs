use std::path::PathBuf;

use indicatif::HumanBytes;

use crate::cli::Context;
use crate::error::Result;
use crate::ops::export::{self, Exported, LinkMethod, Request};
use crate::store::Storage;

/// Write the published tree to a directory or an object store
///
/// Only what changed is written: packages first, then indexes, InRelease last. Then the files
/// that an earlier export wrote, and that are no longer published, are removed. Other files are
/// left alone. If it is cut short, running it again finishes the job.
///
/// An endpoint gets the publications that were made to it. If there never was one under the
/// prefix, it gets the root's own tree, as a directory does.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// A directory, or an endpoint of the config: s3:NAME:[PREFIX], and likewise azure:, gcs:,
    /// swift: and filesystem:
    target: PathBuf,

    /// How packages get into a directory: hardlink, symlink or copy [default: as last time, at
    /// first hardlink]
    #[arg(long, value_name = "METHOD", alias = "link")]
    link_method: Option<LinkMethod>,

    /// Compare the contents of every file, and mend what differs
    #[arg(long)]
    verify: bool,

    /// List what would be written and removed, and change nothing
    #[arg(long)]
    dry_run: bool,

    /// Replace files that this root did not write, where they stand in the way
    #[arg(long)]
    force_overwrite: bool,

    /// Send the root's own tree, even if the endpoint has publications under the prefix
    #[arg(long)]
    own_tree: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let request = Request {
        target: args.target,
        own_tree: args.own_tree,
        link_method: args.link_method,
        verify: args.verify,
        force_overwrite: args.force_overwrite,
        dry_run: args.dry_run,
    };
    let Exported {
        storage,
        place,
        outcome,
    } = export::export(context.shelf()?, &request)?;
    if request.dry_run || request.verify {
        context.lines(outcome.written.iter().map(|path| format!("write {path}")))?;
        context.lines(outcome.removed.iter().map(|path| format!("remove {path}")))?;
    }
    let verb = if request.dry_run {
        "Would export"
    } else {
        "Exported"
    };
    let source = match storage {
        Storage::Root => "the root's own tree".to_owned(),
        Storage::Endpoint(name) => format!("the publications of {name}"),
    };
    context.line(format_args!(
        "{verb} {source} to {place}: {} written ({}), {} removed, {} unchanged.",
        outcome.written.len(),
        HumanBytes(outcome.written_bytes),
        outcome.removed.len(),
        outcome.unchanged
    ))
}
