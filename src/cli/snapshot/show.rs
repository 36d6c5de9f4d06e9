use crate::cli::Context;
use crate::cli::package::print_packages;
use crate::error::Result;
use crate::ops::snapshot::{self, SnapshotJson};
use crate::store::Parents;

/// Show where a snapshot came from, and its packages
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The snapshot to show
    name: String,
    /// Also list its packages
    #[arg(long)]
    with_packages: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let shelf = context.shelf()?;
    let shown = snapshot::show(shelf, &args.name, args.with_packages)?;
    if args.json {
        return context.json(&SnapshotJson::in_full(shelf, &shown));
    }
    let snapshot = &shown.snapshot;
    context.lines([
        format!("Name: {}", snapshot.name),
        format!(
            "Created At: {}",
            snapshot.created.strftime("%Y-%m-%d %H:%M:%S UTC")
        ),
        format!("Description: {}", snapshot.description),
        format!("Number of packages: {}", snapshot.refs.len()),
    ])?;
    // The heading stands even when every source has been dropped since.
    if snapshot.parents != Parents::Snapshots(Vec::new()) {
        let kind = snapshot.parents.kind();
        context.line("Sources:")?;
        context.lines(
            shown
                .parents
                .iter()
                .map(|parent| format!("  {} [{kind}]", parent.name())),
        )?;
    }
    if args.with_packages {
        print_packages(context, &shown.packages)?;
    }
    Ok(())
}
