use crate::cli::Context;
use crate::error::Result;
use crate::ops::cache::{self, SpanSnapshot, parse_time};

/// Make a snapshot of the packages that clients fetched in a span of time
///
/// Its files are safe from eviction, and it is published or exported like any other. A time is
/// 20261224T101500Z, 2026-12-24T10:15:00Z, @SECONDS, or an age such as 2h.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The new snapshot's name
    name: String,
    /// The first second of the span
    #[arg(long, value_name = "TIME")]
    from: String,
    /// The last second of the span [default: now]
    #[arg(long, value_name = "TIME")]
    to: Option<String>,
    /// Take only what came from this upstream; can be repeated
    #[arg(long, value_name = "NAME")]
    upstream: Vec<String>,
    /// Leave out files that have been evicted and that upstream has deleted
    #[arg(long)]
    skip_missing: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let shelf = context.shelf()?;
    let now = shelf.now();
    let span = SpanSnapshot {
        name: args.name,
        from: parse_time(&args.from, now)?,
        to: args.to.map_or(Ok(now), |to| parse_time(&to, now))?,
        upstreams: args.upstream,
        skip_missing: args.skip_missing,
    };
    let snapshot = cache::snapshot(shelf, &span)?;
    let (name, count) = (&snapshot.name, snapshot.refs.len());
    context.line(format_args!("Created snapshot {name}. Packages: {count}."))?;
    context.line(match snapshot.copy {
        Some(_) => "`publish snapshot -verbatim` publishes it under upstream's own signature.",
        None => "It spans several Releases, so `publish snapshot` signs it with your key.",
    })
}
