//! A daemon's mounts.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Alarm, DaemonError, Stop};
use crate::config::daemon::MountConfig;
use crate::error::Result;
use crate::mount::{End, Mounted};
use crate::ops::Shelf;
use crate::view::View;

pub(super) struct Mount {
    pub config: MountConfig,
    // Before the mount, so that it is dropped first.
    wanted: Wanted,
    mounted: Mounted,
}

/// Until this is dropped, the end of the mount is a failure.
struct Wanted(Stop);

impl Drop for Wanted {
    fn drop(&mut self) {
        self.0.request();
    }
}

impl Mount {
    pub fn new(
        shelf: &Shelf,
        view: &Arc<View>,
        config: &MountConfig,
        alarm: &Alarm,
    ) -> Result<Self> {
        let wanted = Wanted(Stop::default());
        let (stop, alarm, dir) = (wanted.0.clone(), alarm.clone(), config.dir.clone());
        let on_end = move |end| {
            if !stop.is_requested() {
                alarm.raise(failure(dir.clone(), end));
            }
        };
        Ok(Self {
            config: config.clone(),
            wanted,
            mounted: Mounted::new(shelf, view.clone(), config, on_end)?,
        })
    }

    pub fn path(&self) -> &Path {
        self.mounted.path()
    }

    pub fn unmount(self) -> Result<()> {
        drop(self.wanted);
        self.mounted.unmount()
    }
}

fn failure(dir: PathBuf, end: End) -> DaemonError {
    match end {
        End::Unmounted => DaemonError::Unmounted(dir),
        End::Failed(source) => DaemonError::MountFailed { dir, source },
    }
}
