use crate::cli::Context;
use crate::error::Result;
use crate::ops::db::{self, Verification};

/// Check records, signed indexes, pool files, packages' fields and keys, and name what is wrong
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(context: &Context, _args: Args) -> Result<()> {
    let found = db::verify(context.shelf()?)?;
    for warning in &found.warnings {
        context.reporter().warning(&warning.to_string());
    }
    context.lines(&found.problems)?;
    found.verdict()?;
    say_sound(context, &found)
}

pub(super) fn say_sound(context: &Context, found: &Verification) -> Result<()> {
    context.line(format_args!(
        "No problems in {} packages, {} files and {} generations.",
        found.packages, found.files, found.generations
    ))
}
