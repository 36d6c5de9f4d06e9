use crate::cli::Context;
use crate::error::Result;
use crate::ops::events::{self, Stay};

/// Say where each version of a package is or was served, since when, and who put it there
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The package, or one version of it
    #[arg(value_name = "NAME[=VERSION]")]
    package: String,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let stays = events::package_history(context.shelf()?, &args.package.as_str().into())?;
    if args.json {
        return context.json(&stays);
    }
    if stays.is_empty() {
        context.line(format_args!(
            "No publication on record has served {}.",
            args.package
        ))?;
        context.name_root();
    }
    let mut out = context.out();
    for version in stays.chunk_by(|a, b| a.version == b.version) {
        out.line(format_args!("{} {}", version[0].name, version[0].version))?;
        (version.iter().flat_map(describe)).try_for_each(|line| out.line(line))?;
    }
    out.finish()
}

fn describe(stay: &Stay) -> Vec<String> {
    let or_earlier = if stay.since_is_exact {
        ""
    } else {
        " or earlier"
    };
    let span = match &stay.until {
        None => format!("since {}{or_earlier}", stay.since),
        Some(until) => format!("from {}{or_earlier} until {until}", stay.since),
    };
    let mark = if stay.until.is_none() { '*' } else { ' ' };
    let place = format!(
        "{} {} {}",
        stay.publication, stay.component, stay.architecture
    );
    let mut lines = vec![format!("  {mark} {place}: {span}")];
    if let Some(number) = stay.generation {
        let by = (stay.added_by.as_ref()).map(|actor| format!(" by {}", actor.summary));
        let by = by.unwrap_or_default();
        lines.push(format!("      added in generation {number}{by}"));
    }
    let removers = stay.removed_by.iter();
    lines.extend(removers.map(|actor| format!("      removed by {}", actor.summary)));
    lines
}
