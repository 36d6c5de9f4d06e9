use crate::cli::Context;
use crate::cli::output::Wording;
use crate::cli::snapshot::dependants;
use crate::error::{Error, Result};
use crate::ops::repo::{self, RepoError};
use crate::ops::snapshot::IfParent;

/// Delete a local repo
///
/// A published repo is never dropped. The package files stay in the pool until `db cleanup`.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The repo to delete
    name: String,
    /// Drop it even if snapshots were taken of it
    #[arg(long)]
    force: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let name = &args.name;
    if let Err(error) = repo::drop(context.shelf()?, name, IfParent::from_force(args.force)) {
        print_dependants(context, &error)?;
        return Err(error);
    }
    context.outcome(Wording {
        debshelf: format!("Dropped local repo {name}."),
        aptly: format!("Local repo `{name}` has been removed."),
    })
}

fn print_dependants(context: &Context, refusal: &Error) -> Result<()> {
    match refusal.downcast_ref() {
        Some(RepoError::Published { name, locations }) => {
            context.aptly_line(format_args!("Local repo `{name}` is published currently:"))?;
            dependants::print_publications(context, locations)
        }
        Some(RepoError::HasSnapshots { name, snapshots }) => {
            context.aptly_line(format_args!(
                "Local repo `{name}` was used to create following snapshots:"
            ))?;
            dependants::print_snapshots(context, snapshots)
        }
        _ => Ok(()),
    }
}
