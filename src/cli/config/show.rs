use crate::cli::Context;
use crate::config::Syntax;
use crate::error::Result;

/// Print every setting, as a config file
///
/// The output holds any passwords and keys that the config does.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Print YAML instead of JSON
    #[arg(long)]
    yaml: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let syntax = if args.yaml {
        Syntax::Yaml
    } else {
        Syntax::Json
    };
    context.line(context.config().show(syntax))
}
