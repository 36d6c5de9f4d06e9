use crate::cli::Context;
use crate::error::Result;
use crate::ops::snapshot::{self, SnapshotJson};

/// List the snapshots
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Print only the names, one a line
    #[arg(long)]
    raw: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// The order: name, or time (oldest first)
    #[arg(long, value_name = "ORDER", default_value = "name")]
    sort: String,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let snapshots = snapshot::list(context.shelf()?, args.sort.parse()?)?;
    let program = context.program();
    if args.json {
        return context.json(&snapshots.iter().map(SnapshotJson::of).collect::<Vec<_>>());
    }
    if args.raw {
        return context.lines(snapshots.iter().map(|snapshot| &snapshot.name));
    }
    if snapshots.is_empty() {
        context.name_root();
        return context.line(format_args!(
            "\nNo snapshots found, create one with `{program} snapshot create...`."
        ));
    }
    context.line("List of snapshots:")?;
    context.lines(
        snapshots
            .iter()
            .map(|snapshot| format!(" * {}", snapshot.label())),
    )?;
    context.line(format_args!(
        "\nTo get more information about snapshot, run `{program} snapshot show <name>`."
    ))
}
