use crate::cli::{Context, NotBuilt};
use crate::error::Result;

/// Print the version
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_context: &Context, _args: Args) -> Result<()> {
    Err(NotBuilt.into())
}
