use crate::cli::Context;
use crate::cli::package::print_packages;
use crate::error::Result;
use crate::fetch::redact;
use crate::ops::Shelf;
use crate::ops::mirror::{self, MirrorJson};
use crate::store::Mirror;
use crate::text::harmless;

/// Show a mirror's settings, and what upstream's Release says
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The mirror
    name: String,
    /// List its packages too
    #[arg(long)]
    with_packages: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let shelf = context.shelf()?;
    let mirror = mirror::get(shelf, &args.name)?;
    if args.json {
        let mut shown = MirrorJson::of(shelf, &mirror);
        if args.with_packages {
            shown.packages = mirror::package_labels(shelf, &mirror)?;
        }
        return context.json(&shown);
    }

    let line = |name: &str, value: &str| format!("{name}: {}", harmless(value));
    context.lines(
        settings(shelf, &mirror)
            .iter()
            .map(|(name, value)| line(name, value)),
    )?;
    context.line("\nInformation from release file:")?;
    context.lines(mirror.release.iter().map(|(name, value)| line(name, value)))?;
    match (args.with_packages, mirror.updated) {
        (false, _) => Ok(()),
        (true, None) => {
            context.line("Unable to show package list, mirror hasn't been downloaded yet.")
        }
        (true, Some(_)) => print_packages(context, &mirror::packages(shelf, &mirror)?),
    }
}

fn settings(shelf: &Shelf, mirror: &Mirror) -> Vec<(&'static str, String)> {
    let yes_no = |flag| if flag { "yes" } else { "no" }.to_owned();
    let mut lines = vec![("Name", mirror.name.clone())];
    if let Some(process) = mirror::updating_process(shelf, mirror) {
        lines.push(("Status", format!("In Update (PID {process})")));
    }
    lines.extend([
        (
            "Archive Root URL",
            redact(&mirror.archive_root).into_owned(),
        ),
        ("Distribution", mirror.distribution.clone()),
        ("Components", mirror.components.join(", ")),
        ("Architectures", mirror.architectures.join(", ")),
        ("Download Sources", yes_no(mirror.download_sources)),
        ("Download .udebs", yes_no(mirror.download_udebs)),
        ("Download AppStream", yes_no(mirror.download_appstream)),
    ]);
    if mirror.on_demand {
        lines.push(("On Demand", yes_no(true)));
    }
    if mirror.verbatim {
        lines.push(("Verbatim", yes_no(true)));
    }
    lines.extend((mirror.fallbacks.iter()).map(|url| ("Fallback", redact(url).into_owned())));
    if let Some(languages) = &mirror.translations {
        lines.push(("Translations", languages.join(", ")));
    }
    let keyrings = MirrorJson::of(shelf, mirror).keyrings;
    if !keyrings.is_empty() {
        lines.push(("Keyrings", keyrings.join(", ")));
    }
    if !mirror.filter.is_empty() {
        lines.push(("Filter", mirror.filter.clone()));
        lines.push(("Filter With Deps", yes_no(mirror.filter_with_deps)));
    }
    match mirror.updated {
        None => lines.push(("Last update", "never".to_owned())),
        Some(time) => lines.extend([
            ("Last update", time.strftime("%F %T UTC").to_string()),
            ("Number of packages", mirror.refs.len().to_string()),
        ]),
    }
    lines
}
