use super::arguments::{OptionArgs, RunArgs, components, pair};
use super::show::print_signers;
use crate::cli::Context;
use crate::cli::output::Wording;
use crate::config::Flavor;
use crate::error::Result;
use crate::ops::client_setup::{self, Trust};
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
    let aptly = aptlys_outcome(kind, &args.names);
    let new = NewPublication {
        kind,
        sources: pair(components, args.names)?,
        prefix,
        distribution: args.distribution,
        options: args.options.changes(context)?,
    };
    let published = publish::create(context.shelf()?, &new, &args.run.run())?;
    let debshelf = format!("Published {published}");
    context.outcome(Wording { debshelf, aptly })?;
    print_signers(context, &published)?;
    context.lines(advice(context, &published)?)
}

fn aptlys_outcome(kind: SourceKind, names: &[String]) -> String {
    let what = match kind {
        SourceKind::Repo => "Local repo",
        SourceKind::Snapshot => "Snapshot",
        SourceKind::Mirror => "Mirror",
    };
    match names {
        [name] => format!("\n{what} {name} has been successfully published."),
        _ => format!(
            "\n{what}s {} have been successfully published.",
            names.join(", ")
        ),
    }
}

fn advice(context: &Context, published: &Description) -> Result<Vec<String>> {
    let location = &published.publication.location;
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
    let shelf = context.shelf()?;
    let source = client_setup::source(shelf, &published.publication)?;
    let placeholder = match config.flavor {
        Flavor::Debshelf => "http://SERVER",
        Flavor::Aptly => "http://your-server",
    };
    let url = shelf.base_url(&location.storage);
    let url = url.as_deref().unwrap_or(placeholder);
    let trust = Trust::of(shelf, &source);
    let indented = |line: String| format!("  {line}");
    let commands = source.key_commands(&source.prefix_url(url));
    if matches!(trust, Trust::Key(_)) && !commands.is_empty() {
        lines.push("On each client:".to_owned());
        lines.extend(commands.into_iter().map(indented));
    }
    lines.push(match source.keyring_package {
        Some(_) => "That installs the key, and this entry for apt's sources:".to_owned(),
        None => "The entry for apt's sources:".to_owned(),
    });
    lines.extend(source.lines(url, &trust).into_iter().map(indented));
    Ok(lines)
}
