use jiff::SignedDuration;

use super::arguments::LocationArgs;
use super::show::print_signers;
use crate::cli::Context;
use crate::cli::key::SigningArgs;
use crate::error::Result;
use crate::format::age;
use crate::ops::publish::{self, Dating, RunOptions};

/// Renew a publication's dates and signatures, without rebuilding an index
///
/// Without -gpg-key, the keys that signed it before sign again.
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    location: LocationArgs,
    /// Write Valid-Until this far ahead from now on, such as 7d; 0 for none
    #[arg(long, value_name = "PERIOD", value_parser = age::parse)]
    valid_for: Option<SignedDuration>,
    /// Date it by the clock even if its last date is later, since that came from a wrong clock
    #[arg(long)]
    reset_date: bool,
    #[command(flatten)]
    signing: SigningArgs,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let location = args.location.find(context)?;
    let mut run = RunOptions::signing(args.signing.options());
    if args.reset_date {
        run.dating = Dating::FromClock;
    }
    let renewed = publish::resign(context.shelf()?, &location, args.valid_for, &run)?;
    match renewed.publication.current.valid_until {
        Some(until) => context.line(format_args!("Renewed {location}, valid until {until}.")),
        None => context.line(format_args!("Renewed {location}.")),
    }?;
    print_signers(context, &renewed)
}
