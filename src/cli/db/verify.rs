use crate::cli::Context;
use crate::error::Result;
use crate::ops::db::{self, DbError};

/// Check records, reflists, signed indexes and pool files, and name what is wrong
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(context: &Context, _args: Args) -> Result<()> {
    let found = db::verify(context.shelf()?)?;
    if !found.problems.is_empty() {
        context.lines(&found.problems)?;
        return Err(DbError::Found(found.problems.len()).into());
    }
    context.line(format_args!(
        "No problems in {} packages, {} files and {} generations.",
        found.packages, found.files, found.generations
    ))
}
