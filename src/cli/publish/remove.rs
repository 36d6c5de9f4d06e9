use super::arguments::{LocationArgs, RerunArgs, components};
use super::show::print_signers;
use crate::cli::Context;
use crate::error::Result;
use crate::ops::publish::{self, OptionChanges, SourceChange};

/// Take components out of a publication, leaving the others as they are
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    location: LocationArgs,
    /// The components, with commas between
    #[arg(long, value_name = "LIST")]
    component: String,
    #[command(flatten)]
    run: RerunArgs,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let (location, run) = (args.location.find(context)?, args.run.run()?);
    let (sources, changes) = (
        SourceChange::Remove(components(&args.component)),
        OptionChanges::default(),
    );
    let updated = publish::update(context.shelf()?, &location, &sources, &changes, &run)?;
    context.line(format_args!("Updated {updated}"))?;
    print_signers(context, &updated)
}
