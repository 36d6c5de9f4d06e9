use super::arguments::{OptionArgs, RerunArgs, components, pair};
use super::show::print_signers;
use crate::cli::Context;
use crate::cli::output::Wording;
use crate::error::Result;
use crate::ops::publish::{self, SourceChange};

/// Publish other snapshots in place of the current ones
///
/// Components that are not named, and options that are not given, stay as they were.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The published distribution
    distribution: String,
    /// Perhaps [ENDPOINT:]PREFIX, and then one snapshot for each component
    #[arg(value_name = "SNAPSHOT", required = true)]
    names: Vec<String>,
    /// The components to switch, with commas between, if there are several
    #[arg(
        long,
        value_name = "LIST",
        default_value = "",
        hide_default_value = true
    )]
    component: String,
    #[command(flatten)]
    options: OptionArgs,
    #[command(flatten)]
    run: RerunArgs,
}

pub fn run(context: &Context, mut args: Args) -> Result<()> {
    let components = components(&args.component);
    let has_prefix = args.names.len() == components.len() + 1;
    let prefix = if has_prefix {
        args.names.remove(0)
    } else {
        String::new()
    };
    let location = context.publication(&args.distribution, &prefix)?;
    let sources = SourceChange::Switch(pair(components, args.names)?);
    let (changes, run) = (args.options.changes(context)?, args.run.run()?);
    let switched = publish::update(context.shelf()?, &location, &sources, &changes, &run)?;
    context.outcome(Wording {
        debshelf: format!("Switched {switched}"),
        aptly: format!(
            "\nPublished snapshot repository {switched} has been successfully switched to new source."
        ),
    })?;
    print_signers(context, &switched)
}
