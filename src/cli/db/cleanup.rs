use indicatif::BinaryBytes;

use crate::cli::Context;
use crate::error::Result;
use crate::ops::db;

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
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let cleanup = db::cleanup(context.shelf()?, args.dry_run)?;
    if args.verbose {
        let generations = cleanup.generations.iter();
        context.lines(
            generations.map(|(location, number)| format!("generation {number} of {location}")),
        )?;
        context.lines(
            cleanup
                .packages
                .iter()
                .map(|key| format!("package {}", key.as_str())),
        )?;
        context.lines(cleanup.files.iter().map(|path| format!("file {path}")))?;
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
