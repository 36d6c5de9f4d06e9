use crate::cli::{Context, NotBuilt};
use crate::error::Result;

/// Draw how everything relates
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_context: &Context, _args: Args) -> Result<()> {
    Err(NotBuilt.into())
}
