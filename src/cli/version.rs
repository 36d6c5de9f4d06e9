use crate::cli::Context;
use crate::error::Result;

/// Print the version
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(context: &Context, _args: Args) -> Result<()> {
    let flavor = context.config().flavor;
    context.line(format_args!(
        "{} version: {}",
        flavor.name(),
        flavor.version()
    ))
}
