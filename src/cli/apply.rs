use std::path::PathBuf;

use crate::cli::Context;
use crate::cli::key::SigningArgs;
use crate::error::Result;
use crate::plan::{self, Action, Kind, Options, Plan, Selection};

/// Bring the archive in sync with a plan file
///
/// The plan declares mirrors, repos, snapshots and publications, in pyaptly's format. What is
/// missing is made and what is out of date is updated, in the order of their dependencies. A step
/// that fails stops only those that need its result, and makes the exit code 1.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// TOML, or YAML or JSON by its extension
    plan: PathBuf,

    /// Print the steps and change nothing; every mirror is assumed to have changed
    #[arg(long)]
    dry_run: bool,

    /// Only entries of this kind
    #[arg(long)]
    kind: Option<Kind>,

    /// Only entries of this name; a publication so named is updated without automatic-update
    #[arg(long)]
    name: Option<String>,

    /// Only create what is missing, or only update what exists
    #[arg(long)]
    action: Option<Action>,

    #[command(flatten)]
    signing: SigningArgs,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let plan = Plan::read(&args.plan, &*context.reporter())?;
    let options = Options {
        signing: args.signing.options(),
        selection: Selection {
            kind: args.kind,
            name: args.name,
            action: args.action,
        },
        dry_run: args.dry_run,
    };
    // Output that cannot be written is no reason to leave the archive half done.
    let mut printed = Ok(());
    plan::apply(context.shelf()?, &plan, &options, &mut |step| {
        if printed.is_ok() {
            printed = context.line(step);
        }
    })?;
    printed
}
