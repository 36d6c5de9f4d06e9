use std::collections::BTreeMap;
use std::path::PathBuf;

use jiff::SignedDuration;

use crate::cli::listen::{MetricsArgs, Reloader};
use crate::cli::{Context, UsageError};
use crate::config::Config;
use crate::config::cache::{ByteSize, UpstreamEntry};
use crate::daemon::{Daemon, Events, Services};
use crate::error::Result;
use crate::fetch::redact;
use crate::format::age;
use crate::http::{Address, Endpoint, Purpose};

#[derive(Debug, clap::Args)]
pub struct RunArgs {
    /// Listen on HOST:PORT, :PORT or unix://PATH; can be repeated [default: 127.0.0.1:3142]
    #[arg(long, value_name = "ADDRESS")]
    listen: Vec<Address>,
    /// Serve the archive at URL as /NAME/; can be repeated
    #[arg(long, value_name = "NAME=URL")]
    upstream: Vec<String>,
    /// Verify the upstreams with the keys in this file; can be repeated [default: apt's own keys]
    #[arg(long, value_name = "FILE")]
    keyring: Vec<PathBuf>,
    /// Evict the least recently used files beyond this size; 0 is no limit [default: 50GB]
    #[arg(long, value_name = "SIZE")]
    max_size: Option<ByteSize>,
    /// Ask upstream for a Release again once it is this old [default: 1m]
    #[arg(long, value_name = "TIME", value_parser = age::parse)]
    refresh_after: Option<SignedDuration>,
    /// Remember upstream's states, and what was fetched, for this long [default: 30d]
    #[arg(long, value_name = "TIME", value_parser = age::parse)]
    history: Option<SignedDuration>,
    #[command(flatten)]
    metrics: MetricsArgs,
}

impl RunArgs {
    /// Lays the flags over the config's section.
    fn describe(&self, config: &mut Config) -> Result<Services> {
        let cache = config.cache.get_or_insert_default();
        if !self.upstream.is_empty() {
            cache.upstreams = self.upstreams()?;
        }
        if !self.keyring.is_empty() {
            cache.keyrings.clone_from(&self.keyring);
        }
        cache.max_size = self.max_size.unwrap_or(cache.max_size);
        cache.refresh_after = self.refresh_after.unwrap_or(cache.refresh_after);
        cache.history = self.history.unwrap_or(cache.history);
        let mut services = Services::caching(cache)?;
        services.listen_on(Purpose::Cache, &self.listen);
        Ok(self.metrics.apply(services))
    }

    fn upstreams(&self) -> Result<BTreeMap<String, UpstreamEntry>> {
        let mut upstreams = BTreeMap::new();
        for given in &self.upstream {
            let parts = given
                .split_once('=')
                .filter(|(name, _)| !name.contains(':'));
            let Some((name, url)) = parts else {
                let message = format!("write -upstream=NAME=URL, not {:?}", redact(given));
                return Err(UsageError(message).into());
            };
            if upstreams
                .insert(name.into(), UpstreamEntry::at(url))
                .is_some()
            {
                return Err(UsageError(format!("two upstreams are named {name}")).into());
            }
        }
        Ok(upstreams)
    }
}

pub fn run(context: &Context, args: &RunArgs) -> Result<()> {
    let events = Events::with_signals()?;
    let mut config = context.config().clone();
    let services = args.describe(&mut config)?;
    let shelf = context.shelf()?.with_config(|old| *old = config);
    let daemon = Daemon::start("cache", events, &shelf, &services)?;
    context.lines(
        daemon
            .announcements()
            .into_iter()
            .chain(instructions(&daemon)?),
    )?;
    daemon.run(&Reloader::new(context, |config| args.describe(config)))
}

/// How to use the daemon's cache, if it has one.
pub fn instructions(daemon: &Daemon) -> Result<Vec<String>> {
    let url = (daemon.endpoints(Purpose::Cache)).find_map(Endpoint::client_url);
    let Some((cache, url)) = daemon.cache().zip(url) else {
        return Ok(Vec::new());
    };
    let (url, archives) = (url.trim_end_matches('/'), cache.archives().iter());
    let names = archives.map(|it| format!("{url}/{}/ is {}", it.name, it.shown_url()));
    let heading = "\nFor apt, put this in /etc/apt/apt.conf.d/50debshelf-cache:\n".to_owned();
    let settings = cache.apt_settings(url)?;
    Ok(names.chain([heading]).chain(settings).collect())
}
