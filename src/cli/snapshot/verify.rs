use crate::cli::Context;
use crate::error::Result;
use crate::ops::snapshot;

/// List the dependencies that a snapshot does not satisfy
///
/// The exit code is 0 whether or not any are missing.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The snapshot to check
    name: String,
    /// Other snapshots that may satisfy its dependencies
    #[arg(value_name = "SOURCE")]
    sources: Vec<String>,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let missing = snapshot::verify(context.shelf()?, &args.name, &args.sources)?;
    // Scripts skip these two lines by number.
    context.lines(["Loading packages...", "Verifying..."])?;
    if missing.is_empty() {
        return context.line("All dependencies are satisfied.");
    }
    context.line(format_args!("Missing dependencies ({}):", missing.len()))?;
    context.lines(missing.iter().map(|dependency| format!("  {dependency}")))
}
