use indicatif::BinaryBytes;

use crate::cli::Context;
use crate::error::Result;
use crate::ops::db;

/// Shrink the store's file to what it holds
///
/// No other process may be using the root. It needs room for a copy, and frees most after
/// `db cleanup`.
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(context: &Context, _args: Args) -> Result<()> {
    let sizes = db::compact(context.config().clone(), context.reporter())?;
    context.line(format_args!(
        "Compacted the store from {} to {}.",
        BinaryBytes(sizes.before),
        BinaryBytes(sizes.after)
    ))
}
