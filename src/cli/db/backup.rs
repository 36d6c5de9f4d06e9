use std::path::PathBuf;

use crate::cli::Context;
use crate::error::Result;

/// Write a consistent copy of the store, while other commands run
///
/// The copy holds neither the pool nor the keys. To restore it, stop every process that uses the
/// root and copy it to ROOT/store/data.mdb.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Where the copy goes
    file: PathBuf,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    context.shelf()?.store.back_up(&args.file)?;
    context.line(format_args!("Copied the store to {}.", args.file.display()))
}
