use std::fmt::Display;

use indicatif::BinaryBytes;

use crate::cli::Context;
use crate::config::Flavor;
use crate::error::Result;
use crate::ops::db::{self, Cleanup, CleanupOptions};
use crate::text::size_as_aptly;

/// Remove the packages, pool files and index data that nothing uses
///
/// It is safe while other commands run. Superseded files stay for their grace period.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Only say what would be removed
    #[arg(long)]
    dry_run: bool,
    /// Name each package and file
    #[arg(long)]
    verbose: bool,
    /// Also remove the files that `db unknown` lists
    #[arg(long)]
    unknown: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let options = CleanupOptions {
        dry_run: args.dry_run,
        remove_unknown: args.unknown,
    };
    let cleanup = db::cleanup(context.shelf()?, options)?;
    if args.verbose {
        let generations = cleanup.generations.iter();
        context.lines(
            generations.map(|(location, number)| format!("generation {number} of {location}")),
        )?;
    }
    if context.config().flavor == Flavor::Aptly {
        context.lines(as_aptly(&cleanup, &args))?;
    } else if args.verbose {
        context.lines(cleanup.packages.iter().map(|key| format!("package {key}")))?;
        context.lines(cleanup.files.iter().map(|path| format!("file {path}")))?;
    }
    if cleanup.events > 0 {
        let notice = format!("{} events are past their retention.", cleanup.events);
        context.reporter().notice(&notice);
    }
    context.line(format_args!(
        "{} {} packages, {} files ({}), {} generations and {} pieces of index data.",
        if args.dry_run {
            "Would remove"
        } else {
            "Removed"
        },
        cleanup.packages.len(),
        cleanup.files.len(),
        BinaryBytes(cleanup.file_bytes),
        cleanup.generations.len(),
        cleanup.index_entries,
    ))
}

/// The lines of aptly's that carry data. Salt's module reads the two lists.
fn as_aptly(cleanup: &Cleanup, args: &Args) -> Vec<String> {
    fn list(heading: &str, items: &[impl Display], args: &Args) -> Vec<String> {
        if items.is_empty() || !args.verbose {
            return Vec::new();
        }
        let items = items.iter().map(|item| format!(" - {item}"));
        [heading.to_owned()].into_iter().chain(items).collect()
    }
    let Cleanup {
        packages, files, ..
    } = cleanup;
    let mut lines = vec![format!(
        "Deleting unreferenced packages ({})...",
        packages.len()
    )];
    lines.extend(list("List of package keys to delete:", packages, args));
    if args.dry_run && !packages.is_empty() {
        lines.push("Skipped deletion, as -dry-run has been requested.".to_owned());
    }
    lines.push(format!("Deleting unreferenced files ({})...", files.len()));
    lines.extend(list("List of files to be deleted:", files, args));
    match (files.is_empty(), args.dry_run) {
        (true, _) => {}
        (false, true) => {
            lines.push("Skipped file deletion, as -dry-run has been requested.".into())
        }
        (false, false) => lines.push(format!(
            "Disk space freed: {}...",
            size_as_aptly(cleanup.file_bytes)
        )),
    }
    lines
}
