use crate::cli::{Context, NotBuilt};
use crate::error::Result;

/// Look after the store and the pool
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_context: &Context, _args: Args) -> Result<()> {
    Err(NotBuilt.into())
}
