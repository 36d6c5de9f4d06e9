use super::settings::SettingsArgs;
use crate::cli::Context;
use crate::cli::output::Wording;
use crate::error::Result;
use crate::ops::repo;

/// Change the settings of a local repo
///
/// -keep replaces the whole retention policy. Nothing is removed until packages are next added,
/// or `repo prune` runs.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The repo to change
    name: String,
    #[command(flatten)]
    settings: SettingsArgs,
    /// Remove the retention policy
    #[arg(long, conflicts_with = "keep")]
    no_retention: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let mut edit = args.settings.into_edit(context)?;
    if args.no_retention {
        edit.retention = Some(None);
    }
    let repo = repo::edit(context.shelf()?, &args.name, &edit)?;
    context.outcome(Wording {
        debshelf: format!("Changed local repo {}.", repo.name),
        aptly: format!("Local repo {} successfully updated.", repo.label()),
    })
}
