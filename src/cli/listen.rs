//! What `serve` and `up` have in common: the flags for sockets, and the apt entries they print.

use crate::http::{Address, SocketMode};
use crate::ops::client_setup::AptSource;

#[derive(Debug, clap::Args)]
pub struct ListenArgs {
    /// Listen on HOST:PORT, :PORT or unix://PATH; can be repeated [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDRESS")]
    pub listen: Vec<Address>,

    /// The permissions of Unix sockets, in octal, such as 660
    #[arg(long, value_name = "MODE")]
    pub socket_mode: Option<SocketMode>,
}

/// Text that can be pasted into `sources.list`.
pub fn sources_list(
    sources: &[AptSource],
    url: &str,
    options: impl Fn(&AptSource) -> String,
) -> Vec<String> {
    let lines = |source: &AptSource| {
        [format!("# {}", source.location)]
            .into_iter()
            .chain(source.entries(url, &options(source)))
    };
    sources.iter().flat_map(lines).collect()
}
