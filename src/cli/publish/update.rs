use super::arguments::{LocationArgs, OptionArgs, RerunArgs};
use super::show::print_signers;
use crate::cli::Context;
use crate::cli::output::Wording;
use crate::error::Result;
use crate::ops::publish::{self, SourceChange};

/// Publish the repos as they are now, and apply staged source changes
///
/// Options that are not given stay as they were. -architectures changes the architectures, but
/// is ignored under the name aptly.
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    location: LocationArgs,
    #[command(flatten)]
    options: OptionArgs,
    #[command(flatten)]
    run: RerunArgs,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let (location, run) = (args.location.find(context)?, args.run.run()?);
    let (sources, changes) = (
        SourceChange::Refresh(Vec::new()),
        args.options.changes(context)?,
    );
    let updated = publish::update(context.shelf()?, &location, &sources, &changes, &run)?;
    let kind = updated.publication.source_kind.word();
    context.outcome(Wording {
        debshelf: format!("Updated {updated}"),
        aptly: format!("\nPublished {kind} repository {updated} has been updated successfully."),
    })?;
    print_signers(context, &updated)
}
