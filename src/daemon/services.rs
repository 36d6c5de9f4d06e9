//! What a daemon is to run.

use std::path::Path;

use crate::config::daemon::MountConfig;
use crate::config::{Config, Flavor, WatchConfig};
use crate::error::{Result, ResultExt};
use crate::http::{Address, Purpose, SocketMode, TlsFiles};
use crate::ops::starter;

#[derive(Debug, Clone, Default)]
pub struct Services {
    pub mounts: Vec<MountConfig>,
    /// Whether an unmount from outside is a request to stop, and so no failure.
    pub stops_when_unmounted: bool,
    pub folders: Vec<WatchConfig>,
    pub listen: Vec<(Purpose, Address)>,
    /// What the sockets from systemd serve, if they are taken.
    pub inherited: Option<Purpose>,
    /// Where that is served if there is no other socket for it.
    pub fallback: Option<Address>,
    pub socket_mode: Option<SocketMode>,
    /// In place of those of the config.
    pub tls: Option<TlsFiles>,
    /// Whether publications are signed again before they run out, which takes a secret key.
    pub renews: bool,
    pub runs_hooks: bool,
}

impl Services {
    /// What `up` runs.
    pub fn named_in(config: &Config) -> Result<Self> {
        let daemon = &config.daemon;
        let mut listen = super::cache::listeners(config)?;
        for (purpose, key, texts) in [
            (Purpose::Files, "daemon.listen", &daemon.listen),
            (Purpose::Api, "api.listen", &config.api.listen),
            (
                Purpose::Monitoring,
                "daemon.metrics_listen",
                &daemon.metrics_listen,
            ),
        ] {
            for text in texts {
                listen.push((purpose, text.parse().context(key)?));
            }
        }
        let mode = Some(&daemon.socket_mode).filter(|mode| !mode.is_empty());
        Ok(Self {
            mounts: daemon.mounts.clone(),
            folders: config.watch.clone(),
            listen,
            inherited: Some(Purpose::Files),
            socket_mode: mode
                .map(|mode| mode.parse())
                .transpose()
                .context("daemon.socket_mode")?,
            renews: true,
            runs_hooks: !config.hooks.is_empty(),
            ..Self::default()
        })
    }

    /// One purpose, on the sockets from systemd or else where this name listens by default.
    pub fn serving(purpose: Purpose, flavor: Flavor) -> Self {
        Self {
            inherited: Some(purpose),
            fallback: Some(default_address(flavor)),
            ..Self::default()
        }
    }

    /// Metrics alone do not count, since there would be nothing to measure.
    pub fn is_empty(&self) -> bool {
        self.mounts.is_empty()
            && self.folders.is_empty()
            && !self.runs_hooks
            && !self.listens_for(Purpose::Files)
            && !self.listens_for(Purpose::Cache)
            && !self.listens_for(Purpose::Api)
    }

    pub fn listens_for(&self, purpose: Purpose) -> bool {
        self.listen.iter().any(|(named, _)| *named == purpose)
    }

    /// Replaces the addresses of one purpose, if any are given.
    pub fn listen_on(&mut self, purpose: Purpose, addresses: &[Address]) {
        if !addresses.is_empty() {
            self.listen.retain(|(named, _)| *named != purpose);
            let added = addresses.iter().map(|address| (purpose, address.clone()));
            self.listen.extend(added);
        }
    }

    /// Adds the mount, the folder and the listener of the starter archive.
    pub fn add_starter(&mut self, directory: &Path) {
        self.mounts.push(MountConfig {
            dir: directory.join("mount"),
            allow_other: false,
        });
        self.folders.push(WatchConfig::new(
            directory.join(starter::FOLDER),
            starter::REPO,
        ));
        self.fallback = Some(default_address(Flavor::Debshelf));
    }
}

/// Where a server listens when nothing says otherwise.
pub fn default_address(flavor: Flavor) -> Address {
    let host = match flavor {
        Flavor::Debshelf => "127.0.0.1",
        Flavor::Aptly => "",
    };
    Address::Tcp {
        host: host.to_owned(),
        port: 8080,
    }
}
