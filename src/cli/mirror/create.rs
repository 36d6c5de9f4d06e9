use super::flags::{DownloadFlags, SettingFlags, TrustFlags};
use crate::cli::Context;
use crate::cli::output::Wording;
use crate::error::Result;
use crate::ops::mirror::{self, NewMirror};

/// Create a mirror of a remote archive
///
/// The arguments are those of a line in sources.list. Upstream's Release is fetched and verified
/// now; packages come with `mirror update`.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// What to call the mirror
    name: String,
    /// An http, https, ar+https, ftp or file URL, or ppa:OWNER/NAME
    url: String,
    /// A suite such as bookworm, or the directory of a flat repository, such as ./
    distribution: Option<String>,
    /// The components to take [default: all]
    #[arg(value_name = "COMPONENT")]
    components: Vec<String>,
    #[command(flatten)]
    settings: SettingFlags,
    #[command(flatten)]
    trust: TrustFlags,
    #[command(flatten)]
    download: DownloadFlags,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let new = NewMirror {
        name: args.name,
        archive_url: args.url,
        distribution: args.distribution.unwrap_or_default(),
        components: args.components,
        settings: args.settings.into_edit(context)?,
    };
    let again = args.trust.for_next_update();
    let created = mirror::create(&args.download.shelf(context)?, &new, &args.trust.into())?;
    let (label, program) = (mirror::label(&created), context.program());
    let name = shlex::try_quote(&created.name).unwrap_or_default();
    let advice = format!("Fill it with `{program} mirror update {again}{name}`.");
    context.outcome(Wording {
        debshelf: format!("Created mirror {label}.\n{advice}"),
        aptly: format!("\nMirror {label} successfully added.\n{advice}"),
    })
}
