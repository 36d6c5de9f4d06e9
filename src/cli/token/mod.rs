use crate::cli::{Context, NotBuilt};
use crate::error::Result;

/// Manage access tokens
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_context: &Context, _args: Args) -> Result<()> {
    Err(NotBuilt.into())
}
