use crate::cli::Context;
use crate::config::{APTLY_VERSION, Flavor};
use crate::error::Result;

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Print the version
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(context: &Context, _args: Args) -> Result<()> {
    match context.config().flavor {
        Flavor::Debshelf => context.line(format_args!("debshelf version: {VERSION}")),
        // Scripts compare this number to learn which flags they can use.
        Flavor::Aptly => context.line(format_args!(
            "aptly version: {APTLY_VERSION}+debshelf.{VERSION}"
        )),
    }
}
