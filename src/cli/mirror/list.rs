use crate::cli::Context;
use crate::error::Result;
use crate::ops::mirror::{self, MirrorJson};

/// List the mirrors
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Print only the names, one a line
    #[arg(long)]
    raw: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let (shelf, program) = (context.shelf()?, context.program());
    let mirrors = mirror::list(shelf)?;
    if args.json {
        let shown = mirrors.iter().map(|mirror| MirrorJson::of(shelf, mirror));
        return context.json(&shown.collect::<Vec<_>>());
    }
    if args.raw {
        return context.lines(mirrors.iter().map(|mirror| &mirror.name));
    }
    if mirrors.is_empty() {
        context.name_root();
        return context.line(format_args!(
            "No mirrors found, create one with `{program} mirror create ...`."
        ));
    }
    let mut labels: Vec<_> = mirrors.iter().map(mirror::label).collect();
    labels.sort();
    context.line("List of mirrors:")?;
    context.lines(labels.iter().map(|label| format!(" * {label}")))?;
    context.line(format_args!(
        "\nTo get more information about mirror, run `{program} mirror show <name>`."
    ))
}
