use crate::cli::{Context, NotBuilt};
use crate::error::Result;

/// Mount the published tree
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_context: &Context, _args: Args) -> Result<()> {
    Err(NotBuilt.into())
}
