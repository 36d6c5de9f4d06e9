use std::io::{self, IsTerminal};

use super::arguments::LocationArgs;
use crate::cli::Context;
use crate::error::Result;
use crate::ops::publish;

/// List a publication's kept generations, oldest first, with what each changed
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    location: LocationArgs,
    /// Name the packages that came and went
    #[arg(long)]
    with_packages: bool,
    /// Say who made each; that is the default on a terminal
    #[arg(long)]
    with_actors: Option<bool>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let generations = publish::history(
        context.shelf()?,
        &args.location.find(context)?,
        args.with_packages,
    )?;
    if args.json {
        return context.json(&generations);
    }
    // Scripts that read these lines from a pipe were written before there were actors.
    let with_actors = args.with_actors.unwrap_or(io::stdout().is_terminal());
    let mut out = context.out();
    for generation in generations {
        let sources = generation.sources.iter();
        let sources: Vec<_> = sources
            .map(|source| format!("{}: {}", source.component, source.name))
            .collect();
        let actor = generation.actor.filter(|_| with_actors);
        let actor = actor.map(|actor| format!("  {}", actor.summary));
        out.line(format_args!(
            "{} {:>3}  {}  {}: +{} -{}, {} in all ({}){}",
            if generation.current { '*' } else { ' ' },
            generation.number,
            generation.created_at,
            generation.cause,
            generation.added,
            generation.removed,
            generation.packages,
            sources.join(", "),
            actor.unwrap_or_default(),
        ))?;
        for (sign, labels) in [
            ("+", generation.added_packages),
            ("-", generation.removed_packages),
            ("+ override", generation.added_overrides),
            ("- override", generation.removed_overrides),
        ] {
            labels
                .iter()
                .try_for_each(|label| out.line(format_args!("         {sign} {label}")))?;
        }
    }
    out.finish()
}
