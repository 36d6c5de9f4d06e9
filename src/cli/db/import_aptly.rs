use std::path::PathBuf;

use crate::cli::Context;
use crate::error::Result;
use crate::ops::aptly_import::{self, AptlyRoot, Options};

/// Bring over the packages, mirrors, repos, snapshots and publications of an aptly database
///
/// aptly's files are only read. Packages are used where they lie, or hard-linked from another
/// root. A publication keeps its signed files until its next update. Run again, the command
/// follows what has changed in aptly, except for what has changed here too.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// aptly's rootDir. The default is this root
    aptly_root: Option<PathBuf>,

    /// Leave out a reference that does not resolve, instead of failing
    #[arg(long)]
    skip_unresolved: bool,
}

/// How many missing files are named.
const SAMPLE: usize = 20;

pub fn run(context: &Context, args: Args) -> Result<()> {
    let aptly = AptlyRoot::find(context.config(), args.aptly_root.as_deref())?;
    let shelf = aptly.open_shelf(context.config().clone(), context.reporter())?;
    let options = Options {
        skip_unresolved: args.skip_unresolved,
    };
    let summary = aptly_import::import(&shelf, &aptly, options)?;

    let reporter = context.reporter();
    for path in summary.missing_files.iter().take(SAMPLE) {
        reporter.warning(&format!(
            "{path} is missing from aptly's pool, or has the wrong size"
        ));
    }
    if summary.missing_files.len() > SAMPLE {
        reporter.warning("more files are missing; `db verify` lists them all");
    }
    for record in &summary.diverged {
        reporter.warning(&format!(
            "{record} has changed both in aptly and here, and stays as it is here"
        ));
    }
    let counts = [
        ("Packages", summary.packages),
        ("Mirrors", summary.mirrors),
        ("Repos", summary.repos),
        ("Snapshots", summary.snapshots),
        ("Publications", summary.publications),
        ("Files linked", summary.linked_files),
        ("Files copied", summary.copied_files),
        ("Files missing", summary.missing_files.len()),
        ("References left out", summary.unresolved),
    ];
    context.lines(counts.map(|(what, count)| format!("{what}: {count}")))
}
