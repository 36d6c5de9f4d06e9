//! A daemon's cache, and the thread that looks after it.

use std::time::Duration;

use super::{Alarm, Services, Stop, Worker};
use crate::config::Config;
use crate::config::cache::CacheConfig;
use crate::error::{Result, ResultExt};
use crate::http::{Address, Purpose};
use crate::ops::Shelf;
use crate::ops::cache::{Cache, DEFAULT_PORT, Upkeep};
use crate::store::{Actor, Door};

const INTERVAL: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(super) struct CacheService(Option<(Cache, Worker)>);

impl CacheService {
    /// The cache that `services` need, if any.
    pub fn prepare(&self, shelf: &Shelf, services: &Services) -> Result<Option<Cache>> {
        if !services.listens_for(Purpose::Cache) && services.inherited != Some(Purpose::Cache) {
            return Ok(None);
        }
        let own = (services.listen.iter()).filter(|(purpose, _)| *purpose == Purpose::Cache);
        let mut addresses = Vec::from_iter(own.map(|(_, address)| address));
        if addresses.is_empty() {
            addresses.extend(&services.fallback);
        }
        let ports = Vec::from_iter(
            addresses
                .into_iter()
                .filter_map(|it| Some(it.host_and_port()?.1)),
        );
        Cache::prepare(
            &shelf.with_actor(Actor::at(Door::Cache)),
            self.running(),
            &ports,
        )
        .map(Some)
    }

    pub fn running(&self) -> Option<&Cache> {
        self.0.as_ref().map(|(cache, _)| cache)
    }

    pub fn commit(&mut self, next: Option<Cache>, alarm: &Alarm) -> Result<()> {
        self.finish();
        if let Some(cache) = next {
            cache.take_effect()?;
            let upkeep = Upkeep::new(&cache);
            let work = move |stop: &Stop| keep_up(upkeep, stop);
            self.0 = Some((cache, Worker::spawn("the cache's upkeep", alarm, work)?));
        }
        Ok(())
    }

    /// Call it after the last request, whose record it writes.
    pub fn finish(&mut self) {
        if let Some((_, worker)) = self.0.take() {
            worker.finish();
        }
    }
}

impl Services {
    /// What `cache` runs.
    pub fn caching(config: &CacheConfig) -> Result<Self> {
        let mut services = Self {
            inherited: Some(Purpose::Cache),
            fallback: Some(default_address()),
            ..Self::default()
        };
        services.listen_on(Purpose::Cache, &named_addresses(config)?);
        Ok(services)
    }
}

/// Where `up` runs the cache: nowhere, unless the config has the section.
pub(super) fn listeners(config: &Config) -> Result<Vec<(Purpose, Address)>> {
    let Some(cache) = &config.cache else {
        return Ok(Vec::new());
    };
    let mut addresses = named_addresses(cache)?;
    addresses.extend(addresses.is_empty().then(default_address));
    Ok(Vec::from_iter(
        addresses.into_iter().map(|it| (Purpose::Cache, it)),
    ))
}

fn named_addresses(config: &CacheConfig) -> Result<Vec<Address>> {
    let parse = |text: &String| text.parse().context("cache.listen");
    config.listen.iter().map(parse).collect()
}

/// apt speaks plain HTTP to a proxy, whatever certificate the other listeners have.
fn default_address() -> Address {
    Address::Http {
        host: "127.0.0.1".to_owned(),
        port: DEFAULT_PORT,
    }
}

fn keep_up(mut upkeep: Upkeep, stop: &Stop) {
    let mut last_failure = None;
    loop {
        let failure = upkeep.step().err().map(|error| error.to_string());
        if let Some(error) = failure.as_ref().filter(|_| failure != last_failure) {
            tracing::error!("the cache's upkeep fails, will try again: {error}");
        }
        last_failure = failure;
        if stop.wait_for(INTERVAL) {
            break;
        }
    }
    if let Err(error) = upkeep.save() {
        tracing::error!("the cache's last fetches are not on record: {error}");
    }
}
