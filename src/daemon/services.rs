//! What the daemon is to run.

use std::path::Path;

use super::default_address;
use crate::config::daemon::MountConfig;
use crate::config::{Config, Flavor, WatchConfig};
use crate::error::{Result, ResultExt};
use crate::http::{Address, SocketMode};
use crate::ops::starter;

#[derive(Debug, Default)]
pub struct Services {
    pub mounts: Vec<MountConfig>,
    pub folders: Vec<WatchConfig>,
    /// Where the published tree is served, beside any sockets from systemd.
    pub listen: Vec<Address>,
    /// Where it is served if there is no other socket for it.
    pub fallback: Option<Address>,
    pub api_listen: Vec<Address>,
    pub socket_mode: Option<SocketMode>,
}

impl Services {
    pub fn named_in(config: &Config) -> Result<Self> {
        let addresses = |texts: &[String]| {
            texts
                .iter()
                .map(|text| text.parse())
                .collect::<Result<_, _>>()
        };
        let mode = Some(&config.daemon.socket_mode).filter(|mode| !mode.is_empty());
        Ok(Self {
            mounts: config.daemon.mounts.clone(),
            folders: config.watch.clone(),
            listen: addresses(&config.daemon.listen).context("daemon.listen")?,
            fallback: None,
            api_listen: addresses(&config.api.listen).context("api.listen")?,
            socket_mode: mode
                .map(|mode| mode.parse())
                .transpose()
                .context("daemon.socket_mode")?,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.mounts.is_empty()
            && self.folders.is_empty()
            && self.listen.is_empty()
            && self.api_listen.is_empty()
    }

    /// Adds the mount, the folder and the listener of the starter archive.
    pub fn add_starter(&mut self, directory: &Path) {
        self.mounts.push(MountConfig {
            dir: directory.join("mount"),
            allow_other: false,
        });
        self.folders
            .push(WatchConfig::new(directory.join("incoming"), starter::REPO));
        self.fallback = Some(default_address(Flavor::Debshelf));
    }
}
