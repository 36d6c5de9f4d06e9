use crate::cli::{Context, NotBuilt};
use crate::error::Result;

/// Serve the published tree over HTTP
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_context: &Context, _args: Args) -> Result<()> {
    Err(NotBuilt.into())
}
