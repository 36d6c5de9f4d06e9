mod serve;

use crate::cli::Context;
use crate::error::Result;

/// Run the REST API
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    Serve(serve::Args),
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    match args.command {
        Command::Serve(args) => serve::run(context, args),
    }
}
