use crate::cli::Context;
use crate::error::Result;
use crate::ops::cache;

/// Forget all that the cache has of an upstream, its history too
///
/// The cache must not be running. Snapshots keep their packages, and `db cleanup` removes the rest.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The upstream's name
    name: String,
}

pub fn run(context: &Context, Args { name }: Args) -> Result<()> {
    cache::forget(context.shelf()?, &name)?;
    context.line(format_args!(
        "The cache has forgotten {name}. `db cleanup` removes its files."
    ))
}
