use super::list::describe;
use super::signing::KeyAccessArgs;
use crate::cli::Context;
use crate::error::Result;
use crate::ops::key::{self, Expiry};

/// Give an own key a new expiry, and new self-signatures
///
/// The fingerprint stays. This also mends a key that apt 3 refuses for a SHA-1 self-signature.
/// Each publication that the key signs is signed again, so that clients get the key as it is now.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Its id, fingerprint or part of its name [default: the root's only own key]
    key: Option<String>,
    /// A length of time from now such as 2y, a day such as 2031-01-31, or never
    #[arg(long, value_name = "WHEN", default_value = "never")]
    expires: Expiry,
    #[command(flatten)]
    access: KeyAccessArgs,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let (name, signing) = (args.key.as_deref(), args.access.options());
    let extended = key::extend(context.shelf()?, name, args.expires, &signing)?;
    context.line(format_args!("Extended {}", describe(&extended.key)))?;
    context.lines(
        extended
            .publications
            .iter()
            .map(|it| format!("Signed {it} again.")),
    )?;
    context.line(
        "Clients need the key again: a keyring package brings it with the next upgrade, \
         and other clients must fetch it.",
    )
}
