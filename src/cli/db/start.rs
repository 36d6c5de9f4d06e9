use super::{name_replaced, name_unknown};
use crate::cli::Context;
use crate::error::Result;
use crate::ops::db::{self, Start};

/// Start an empty store in a root that has lost its own, or on another root's pool
///
/// The pool's files stay until `db cleanup -unknown`. A new root with a new pool does not need it.
#[derive(Debug, clap::Args)]
pub struct InitArgs {}

/// Let this root's store use a pool that belongs to another
///
/// The pool's files stay. Roots that share a pool spare each other's files when they clean up.
#[derive(Debug, clap::Args)]
pub struct JoinPoolArgs {}

pub fn init(context: &Context, _args: InitArgs) -> Result<()> {
    let config = context.config();
    let start = db::init(config.clone(), context.reporter())?;
    let root = config.root_dir.display();
    context.line(format_args!("Started an empty store in {root}."))?;
    describe(context, &start)
}

pub fn join_pool(context: &Context, _args: JoinPoolArgs) -> Result<()> {
    let config = context.config();
    let start = db::join_pool(config.clone(), context.reporter())?;
    let pool = config.pool_dir.display();
    context.line(format_args!("The store now uses the pool {pool}."))?;
    describe(context, &start)
}

fn describe(context: &Context, start: &Start) -> Result<()> {
    name_replaced(context, start.replaced.as_deref())?;
    let others = start.shared_with.iter();
    context.lines(others.map(|root| format!("It shares the pool with {}.", root.display())))?;
    name_unknown(context, &start.unknown)
}
