use crate::cli::Context;
use crate::cli::output::Wording;
use crate::cli::snapshot::dependants::print_snapshots;
use crate::error::Result;
use crate::ops::mirror::{self, MirrorError};

/// Delete a mirror
///
/// Its packages stay in the pool until `db cleanup` finds that nothing else uses them.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The mirror
    name: String,
    /// Delete it even if snapshots were made from it
    #[arg(long)]
    force: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let (shelf, name) = (context.shelf()?, &args.name);
    if let Err(error) = mirror::drop(shelf, name, args.force) {
        if let Some(MirrorError::HasSnapshots { snapshots, .. }) = error.downcast_ref() {
            context.aptly_line(format_args!(
                "Mirror `{name}` was used to create following snapshots:"
            ))?;
            print_snapshots(context, snapshots)?;
        }
        return Err(error);
    }
    context.outcome(Wording {
        debshelf: format!("Dropped mirror {name}."),
        aptly: format!("Mirror `{name}` has been removed."),
    })
}
