use super::dependants;
use crate::cli::Context;
use crate::cli::output::Wording;
use crate::error::{Error, Result};
use crate::ops::snapshot::{self, IfParent, SnapshotError};

/// Delete a snapshot
///
/// A published snapshot is never dropped. The package files stay in the pool until `db cleanup`.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The snapshot to delete
    name: String,
    /// Drop it even if other snapshots were made from it
    #[arg(long)]
    force: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let name = &args.name;
    if let Err(error) = snapshot::drop(context.shelf()?, name, IfParent::from_force(args.force)) {
        print_dependants(context, &error)?;
        return Err(error);
    }
    context.outcome(Wording {
        debshelf: format!("Dropped snapshot {name}."),
        aptly: format!("Snapshot `{name}` has been dropped."),
    })
}

fn print_dependants(context: &Context, refusal: &Error) -> Result<()> {
    match refusal.downcast_ref() {
        Some(SnapshotError::Published { name, locations }) => {
            context.aptly_line(format_args!("Snapshot `{name}` is published currently:"))?;
            dependants::print_publications(context, locations)
        }
        Some(SnapshotError::HasChildren { name, children }) => {
            context.aptly_line(format_args!(
                "Snapshot `{name}` was used as a source in following snapshots:"
            ))?;
            dependants::print_snapshots(context, children)
        }
        _ => Ok(()),
    }
}
