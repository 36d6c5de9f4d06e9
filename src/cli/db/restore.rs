use std::path::PathBuf;

use super::{name_replaced, name_unknown, verify};
use crate::cli::Context;
use crate::cli::key::SigningArgs;
use crate::error::Result;
use crate::ops::db::{self, DbError, Restoration, RestoreOptions};
use crate::ops::token::TokenListing;

/// Make a backup the root's store, and sign its publications anew so that clients follow
///
/// No other process may be using the root. The backup is verified first. The store that it replaces
/// is kept, and so are the pool files that the backup does not know.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// What `db backup` wrote: a file, or the directory of a full backup
    backup: PathBuf,
    /// Only verify the backup; this can run beside a daemon
    #[arg(long)]
    dry_run: bool,
    /// Restore a backup that has problems, or is another store's
    #[arg(long)]
    force: bool,
    /// Sign and export nothing: for a move or a drill, where no client has seen a later Release
    #[arg(long)]
    keep_dates: bool,
    #[command(flatten)]
    signing: SigningArgs,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let (config, reporter) = (context.config().clone(), context.reporter());
    if args.dry_run {
        let found = db::verify_backup(config, reporter, &args.backup)?;
        context.lines(&found.problems)?;
        return match found.problems.len() {
            0 => verify::say_sound(context, &found),
            count => Err(DbError::UnsoundBackup(count).into()),
        };
    }
    let options = RestoreOptions {
        force: args.force,
        keep_dates: args.keep_dates,
        signing: args.signing.options(),
    };
    let restoration = db::restore(config, reporter, &args.backup, &options)?;
    let found = &restoration.found;
    context.line(format_args!(
        "Restored {} packages and {} generations, and copied {} files to the pool.",
        found.packages, found.generations, restoration.copied_files
    ))?;
    name_replaced(context, restoration.replaced.as_deref())?;
    let not_redated = name_redated(context, &restoration)?;
    name_tokens(context, &restoration)?;
    name_unknown(context, &restoration.unknown)?;
    context.lines(&found.problems)?;
    match (not_redated, found.problems.len()) {
        (0, 0) => Ok(()),
        (0, count) => Err(DbError::Remain(count).into()),
        (count, _) => Err(DbError::NotRedated(count).into()),
    }
}

/// Gives how many failed.
fn name_redated(context: &Context, restoration: &Restoration) -> Result<usize> {
    let mut failed = 0;
    for (location, failure) in &restoration.redated {
        match failure {
            None => context.line(format_args!("Gave {location} a new date."))?,
            Some(error) => {
                failed += 1;
                context.reporter().warning(&format!("{location}: {error}"));
            }
        }
    }
    Ok(failed)
}

fn name_tokens(context: &Context, restoration: &Restoration) -> Result<()> {
    match restoration.tokens.as_deref() {
        None => context.line("The store has never had a token, so the API asks for none."),
        Some([]) => context.line("No token is in force."),
        Some(tokens) => {
            context.line("These tokens are in force; `token revoke` any that should not be:")?;
            let line = |one: &TokenListing| format!("  {} ({})", one.name, one.scopes.join(", "));
            context.lines(tokens.iter().map(line))
        }
    }
}
