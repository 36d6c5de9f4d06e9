use super::arguments::LocationArgs;
use crate::cli::Context;
use crate::error::Result;
use crate::ops::publish::{self, SourceJson};
use crate::store::SourceKind;

/// Show a publication's architectures and sources
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    location: LocationArgs,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let described = publish::show(context.shelf()?, &args.location.location()?)?;
    let shown = described.to_json();
    if args.json {
        return context.json(&shown);
    }
    if !shown.storage.is_empty() {
        context.line(format_args!("Storage: {}", shown.storage))?;
    }
    context.lines([
        format!("Prefix: {}", shown.prefix),
        format!("Distribution: {}", shown.distribution),
        format!("Architectures: {}", shown.architectures.join(" ")),
    ])?;
    print_sources(context, described.publication.source_kind, &shown.sources)
}

pub fn print_sources(context: &Context, kind: SourceKind, sources: &[SourceJson]) -> Result<()> {
    context.line("Sources:")?;
    let kind = kind.word();
    context.lines(
        sources
            .iter()
            .map(|source| format!("  {}: {} [{kind}]", source.component, source.name)),
    )
}
