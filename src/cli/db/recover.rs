use crate::cli::Context;
use crate::error::Result;
use crate::ops::db::{self, DbError, RecoverOptions};

/// Repair what `db verify` finds, where it can be made again from what is sound
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Also give up the records, references and history that are beyond repair
    #[arg(long)]
    discard: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let options = RecoverOptions {
        discard: args.discard,
    };
    let recovery = db::recover(context.shelf()?, options)?;
    context.lines(&recovery.repairs)?;
    if !recovery.remaining.is_empty() {
        context.lines(
            recovery
                .remaining
                .iter()
                .map(|problem| format!("not repaired: {problem}")),
        )?;
        return Err(DbError::Remain(recovery.remaining.len()).into());
    }
    context.line("The store and the pool are sound.")
}
