use super::arguments::{OptionArgs, RunArgs, components, pair};
use crate::cli::Context;
use crate::error::Result;
use crate::index::SOURCE;
use crate::ops::publish::{self, Description, NewPublication};
use crate::store::{SourceKind, Storage};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// One name for each component, and then perhaps [ENDPOINT:]PREFIX
    #[arg(value_name = "NAME", required = true)]
    names: Vec<String>,
    /// The distribution, if not that of the sources' repos and mirrors
    #[arg(
        long,
        value_name = "NAME",
        default_value = "",
        hide_default_value = true
    )]
    distribution: String,
    /// The components, with commas between; an empty one is taken from its source
    #[arg(
        long,
        value_name = "LIST",
        default_value = "",
        hide_default_value = true
    )]
    component: String,
    #[command(flatten)]
    options: OptionArgs,
    #[command(flatten)]
    run: RunArgs,
}

pub fn run(context: &Context, kind: SourceKind, mut args: Args) -> Result<()> {
    let components = components(&args.component);
    let has_prefix = args.names.len() == components.len() + 1;
    let prefix = args.names.pop_if(|_| has_prefix).unwrap_or_default();
    let mut options = args.options.changes(context);
    // Scripts pass empty values for these, and still expect what the snapshots' mirrors said.
    for field in [
        &mut options.origin,
        &mut options.not_automatic,
        &mut options.but_automatic_upgrades,
    ] {
        field.take_if(|value| value.is_empty());
    }
    let new = NewPublication {
        kind,
        sources: pair(components, args.names)?,
        prefix,
        distribution: args.distribution,
        options,
    };
    let published = publish::create(context.shelf()?, &new, &args.run.run())?;
    context.line(format_args!("Published {published}"))?;
    context.lines(advice(context, &published))
}

fn advice(context: &Context, published: &Description) -> Vec<String> {
    let (location, current) = (
        &published.publication.location,
        &published.publication.current,
    );
    let (program, config) = (context.program(), context.config());
    let mut lines = Vec::new();
    if location.storage == Storage::Root {
        lines.push(if config.export_public {
            format!(
                "Point a web server at {}, or run `{program} serve`.",
                config.root_dir.join("public").display()
            )
        } else {
            format!(
                "Serve it with `{program} serve`, `{program} mount DIR` or `{program} export DIR`."
            )
        });
    }
    lines.push("The entry for apt's sources:".to_owned());
    let components = Vec::from_iter(current.components.keys().map(String::as_str)).join(" ");
    let entry = format!(
        "http://SERVER/{} {} {components}",
        location.directory(),
        location.distribution
    );
    lines.push(format!("  deb {entry}"));
    if current
        .options
        .architectures
        .iter()
        .any(|name| name == SOURCE)
    {
        lines.push(format!("  deb-src {entry}"));
    }
    lines
}
