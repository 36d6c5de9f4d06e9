use crate::cli::Context;
use crate::error::Result;
use crate::ops::cache::{self, SeenState};
use crate::text;

/// List the states in which the cache has seen each suite
///
/// Each line begins with the time from which `history/` and `apt --snapshot` show that state.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Only this upstream's
    name: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let states = cache::history(context.shelf()?, args.name.as_deref())?;
    if args.json {
        context.json(&states)
    } else if states.is_empty() {
        context.line("The cache has seen nothing yet. Start it with `cache`.")
    } else {
        context.lines(states.iter().map(describe))
    }
}

fn describe(state: &SeenState) -> String {
    let SeenState {
        upstream,
        suite,
        since,
        date,
        ..
    } = state;
    let current = state.until.as_ref().map_or(" (current)", |_| "");
    text::harmless(&format!("{since} {upstream}/{suite} of {date}{current}")).into_owned()
}
