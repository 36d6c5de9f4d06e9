use std::path::{Path, PathBuf};

use indicatif::BinaryBytes;

use crate::cli::Context;
use crate::error::Result;
use crate::ops::db::{self, DbError, IfForeign};

/// Write a consistent copy of the store, or of the whole root, while other commands run
///
/// Without -full, the copy holds neither the pool nor the keys. `db restore` takes either kind.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Where the copy goes: a file, or with -full a directory
    path: PathBuf,
    /// Copy the pool, the keys and the records of exports too; a second run copies what is new
    #[arg(long)]
    full: bool,
    /// Replace what is there, even if it is another store's backup or this store is damaged
    #[arg(long)]
    force: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let foreign = if args.force {
        IfForeign::Replace
    } else {
        IfForeign::Refuse
    };
    if args.full {
        return back_up_all(context, &args.path, foreign);
    }
    db::back_up_store(context.shelf()?, &args.path, foreign)?;
    context.line(format_args!("Copied the store to {}.", args.path.display()))
}

fn back_up_all(context: &Context, path: &Path, foreign: IfForeign) -> Result<()> {
    let backup = db::back_up_all(context.shelf()?, path, foreign)?;
    let copied = &backup.copied;
    context.line(format_args!(
        "Backed up the store, the keys and {} pool files to {}: copied {} ({}), removed {}.",
        backup.files,
        path.display(),
        copied.paths.len(),
        BinaryBytes(copied.bytes),
        backup.removed,
    ))?;
    if copied.problems.is_empty() {
        return Ok(());
    }
    context.lines(copied.problems.values())?;
    Err(DbError::BackupIncomplete(copied.problems.len()).into())
}
