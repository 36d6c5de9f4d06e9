use crate::cli::Context;
use crate::error::Result;
use crate::ops::publish::{self, Description};

/// List publications
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Print only the prefix and the distribution of each
    #[arg(long)]
    raw: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let publications = publish::list(context.shelf()?)?;
    if args.json {
        return context.json(&Vec::from_iter(
            publications.iter().map(Description::to_json),
        ));
    }
    let line = |described: &Description| {
        let location = &described.publication.location;
        if args.raw {
            format!("{} {}", location.storage_prefix(), location.distribution)
        } else {
            format!("  * {described}")
        }
    };
    let mut lines: Vec<String> = publications.iter().map(line).collect();
    lines.sort();
    match (args.raw, lines.is_empty()) {
        (true, _) => {}
        (false, false) => context.line("Published repositories:")?,
        (false, true) => context.line(format_args!(
            "No snapshots/local repos have been published. Publish a snapshot by running `{} publish snapshot ...`.",
            context.program()
        ))?,
    }
    if !args.raw && lines.is_empty() {
        context.name_root();
    }
    context.lines(lines)
}
