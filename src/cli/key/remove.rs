use crate::cli::Context;
use crate::error::Result;
use crate::ops::key::{self, IfInUse};

/// Make the root forget a key
///
/// The secret half of an own key is moved to ROOT/keys/removed, where nothing reads it.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Its id, fingerprint or part of its name
    key: String,
    /// Even if it signs a publication, which then cannot be updated without -gpg-key
    #[arg(long)]
    force: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let if_in_use = match args.force {
        true => IfInUse::Remove,
        false => IfInUse::Refuse,
    };
    let removed = key::remove(context.shelf()?, &args.key, if_in_use)?;
    context.line(format_args!("Removed key {}.", removed.fingerprint))?;
    context.lines(removed.secret.iter().map(|path| {
        format!(
            "Its secret half is in {}; delete that once it is not needed.",
            path.display()
        )
    }))
}
