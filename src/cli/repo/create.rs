use super::settings::SettingsArgs;
use crate::cli::output::Wording;
use crate::cli::{Context, UsageError};
use crate::error::Result;
use crate::ops::repo::{self, NewRepo};

/// Create a local repo, empty or with the packages of a snapshot
///
/// With -keep, the repo has a standing retention policy, which is applied whenever packages are
/// added to it.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The name of the new repo
    name: String,
    /// The words `from snapshot`, and the name of a snapshot
    #[arg(value_name = "from snapshot NAME")]
    origin: Vec<String>,
    #[command(flatten)]
    settings: SettingsArgs,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let from_snapshot = match args.origin.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [] => None,
        ["from", "snapshot", name] => Some(name.to_owned()),
        _ => return Err(UsageError("only `from snapshot NAME` may follow the name".into()).into()),
    };
    let mut settings = args.settings.into_edit(context)?;
    settings
        .default_component
        .get_or_insert_with(|| "main".to_owned());
    let repo = repo::create(
        context.shelf()?,
        &NewRepo {
            name: args.name,
            from_snapshot,
            settings,
        },
    )?;
    context.outcome(Wording {
        debshelf: format!("Created local repo {}.", repo.name),
        aptly: format!("\nLocal repo {} successfully added.", repo.label()),
    })
}
