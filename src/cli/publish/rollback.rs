use super::arguments::{LocationArgs, RerunArgs};
use super::show::print_signers;
use crate::cli::Context;
use crate::error::Result;
use crate::ops::publish::{self, RollbackTo};
use crate::store::Cause;

/// Make an earlier generation current again, under a new date and signature
///
/// Repos are not changed, so the next `publish update` shows them as they are. Without -gpg-key,
/// the keys that signed the current generation sign.
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    location: LocationArgs,
    /// A number from `publish history`, or a time (UTC unless it says otherwise); by default the
    /// last generation that showed something else
    #[arg(long, value_name = "NUMBER|TIME")]
    to: Option<RollbackTo>,
    #[command(flatten)]
    run: RerunArgs,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let (location, run) = (args.location.find(context)?, args.run.run()?);
    let restored = publish::rollback(
        context.shelf()?,
        &location,
        args.to.unwrap_or_default(),
        &run,
    )?;
    let current = &restored.publication.current;
    if let Cause::Rollback { to } = current.cause {
        context.line(format_args!(
            "Rolled {location} back to generation {to}, as generation {}.",
            current.number
        ))?;
    }
    print_signers(context, &restored)
}
