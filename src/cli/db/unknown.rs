use std::path::PathBuf;

use crate::cli::Context;
use crate::error::Result;
use crate::ops::db;

/// List the pool files that a restored or new store does not know
///
/// They may be uploads that came after the backup. They stay until they are added again, or until
/// `db cleanup -unknown`.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Also copy them here under their own names, ready for `repo add`
    #[arg(long, value_name = "DIR")]
    copy_to: Option<PathBuf>,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let shelf = context.shelf()?;
    let unknown = db::review_unknown(shelf)?;
    if let Some(directory) = &args.copy_to {
        db::copy_out(shelf, &unknown, directory)?;
    }
    let pool = &context.config().pool_dir;
    context.lines(
        unknown
            .iter()
            .map(|path| pool.join(path).display().to_string()),
    )
}
