use crate::cli::Context;
use crate::error::Result;
use crate::ops::token;

/// Revoke a token
///
/// A running server refuses it from the next request on. Revoking the last token does not open
/// the API again.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The token's name
    name: String,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    token::revoke(context.shelf()?, &args.name)?;
    context.line(format_args!("Revoked token {}.", args.name))
}
