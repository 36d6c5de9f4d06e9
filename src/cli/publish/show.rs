use super::arguments::LocationArgs;
use crate::cli::Context;
use crate::error::Result;
use crate::ops::publish::{self, Description, SourceJson, override_lines};
use crate::store::SourceKind;

/// Show a publication's architectures, sources, signers and overrides
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    location: LocationArgs,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let described = publish::show(context.shelf()?, &args.location.find(context)?)?;
    let shown = described.to_full_json(context.shelf()?)?;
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
    if shown.pdiffs {
        context.line("Pdiffs: yes")?;
    }
    if shown.verbatim {
        context.line("Verbatim: yes")?;
    }
    if shown.keep_components {
        context.line("Keep components: yes")?;
    }
    if shown.split_contents {
        context.line("Contents: split")?;
    }
    context.lines(shown.gate.iter().map(|gate| format!("Gate: {gate}")))?;
    if let Some(package) = &described.publication.current.clients.keyring_package {
        let (name, version) = (&package.name, package.version());
        context.line(format_args!("Keyring package: {name} {version}"))?;
    }
    let signers = shown.signers.iter().flatten();
    context.lines(signers.map(|signer| format!("Signed by: {signer}")))?;
    let overrides = override_lines(&described.publication.current.options.overrides);
    context.lines(overrides.iter().map(|line| format!("Override: {line}")))?;
    // Last, since scripts take all that follows the heading for sources.
    print_sources(context, described.publication.source_kind, &shown.sources)
}

/// Names the keys that have just signed.
pub fn print_signers(context: &Context, published: &Description) -> Result<()> {
    let signers = published.signers(context.shelf()?)?;
    context.lines(signers.iter().map(|signer| format!("Signed by {signer}")))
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
