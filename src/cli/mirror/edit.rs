use super::flags::{DownloadFlags, SettingFlags, TrustFlags};
use crate::cli::Context;
use crate::cli::output::Wording;
use crate::error::Result;
use crate::ops::mirror::{self, MirrorEdit};

/// Change what a mirror takes, or from where
///
/// Only the settings that are named change; turn one off with -flag=false. The packages follow at
/// the next `mirror update`.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The mirror
    name: String,
    /// Fetch from this URL from now on
    #[arg(long, value_name = "URL")]
    archive_url: Option<String>,
    #[command(flatten)]
    settings: SettingFlags,
    #[command(flatten)]
    trust: TrustFlags,
    #[command(flatten)]
    download: DownloadFlags,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let edit = MirrorEdit {
        archive_url: args.archive_url,
        keyrings: args.trust.keyrings_to_remember(),
        ..args.settings.into_edit(context)?
    };
    let shelf = args.download.shelf(context)?;
    let edited = mirror::edit(&shelf, &args.name, &edit, &args.trust.into())?;
    let label = mirror::label(&edited);
    context.outcome(Wording {
        debshelf: format!("Changed mirror {label}."),
        aptly: format!("Mirror {label} successfully updated."),
    })
}
