use crate::cli::Context;
use crate::error::Result;
use crate::ops::cache::{self, DEFAULT_PORT};

/// Print the apt settings for the cache as a proxy, and for `apt --snapshot`
///
/// They cover the upstreams in the config and those that the cache has seen. A running cache has
/// the same at the top of its URL.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Where clients reach the cache
    #[arg(default_value_t = format!("http://127.0.0.1:{DEFAULT_PORT}"))]
    url: String,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    context.lines(cache::apt_settings(context.shelf()?, &args.url)?)
}
