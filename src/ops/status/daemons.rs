//! The daemons that run on a root. Each keeps what only it knows in a lease, for any process to read.

use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::{fs, io, process};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Findings, Second, Topic};
use crate::error::Result;
use crate::ops::Shelf;
use crate::view::lease::{self, Lease};

/// A record is padded to this and overwritten in place, which works on a full disk.
const RECORD_LEN: usize = 4096;
/// A read can meet a write.
const READS: usize = 3;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct DaemonStatus {
    /// Such as `up` or `api serve`.
    pub command: String,
    /// In its own container, if it has one.
    pub pid: u32,
    pub started_at: Second,
    /// Why the last reload was refused.
    pub reload_error: Option<String>,
    /// Settings that have changed, and that only a restart takes up.
    pub needs_restart: Vec<String>,
    /// Why the last renewal of a signature failed.
    pub renewal_error: Option<String>,
}

/// Shows a daemon in [`super::status`] until dropped.
pub struct Registration {
    /// A daemon that cannot write its record runs all the same.
    lease: Option<Lease>,
    record: Mutex<DaemonStatus>,
}

impl Registration {
    pub fn new(shelf: &Shelf, command: &str) -> Self {
        let record = DaemonStatus {
            command: command.to_owned(),
            pid: process::id(),
            started_at: shelf.now().into(),
            reload_error: None,
            needs_restart: Vec::new(),
            renewal_error: None,
        };
        let directory = directory(shelf);
        // Listing clears away the records of daemons that crashed.
        let lease = lease::held(&directory).and_then(|_| Lease::take(&directory, "daemon"));
        let lease = lease.inspect_err(|error| tracing::warn!("{error}")).ok();
        let this = Self {
            lease,
            record: Mutex::new(record),
        };
        this.write(&this.record.lock());
        this
    }

    pub fn update(&self, change: impl FnOnce(&mut DaemonStatus)) {
        let mut record = self.record.lock();
        let before = record.clone();
        change(&mut record);
        if *record != before {
            self.write(&record);
        }
    }

    fn write(&self, record: &DaemonStatus) {
        let write = |file: &fs::File| -> io::Result<()> {
            let mut json = serde_json::to_vec(record)?;
            let earlier = file.metadata()?.len() as usize;
            json.resize(json.len().max(earlier).max(RECORD_LEN), b' ');
            file.write_all_at(&json, 0)
        };
        if let Some(Err(error)) = self.lease.as_ref().map(|lease| write(lease.file())) {
            tracing::warn!("cannot tell `status` about this process: {error}");
        }
    }
}

fn directory(shelf: &Shelf) -> PathBuf {
    shelf.root().join("locks/daemons")
}

fn read(path: &Path) -> Option<DaemonStatus> {
    (0..READS).find_map(|_| serde_json::from_slice(&fs::read(path).ok()?).ok())
}

pub(super) fn report(shelf: &Shelf, findings: &mut Findings) -> Result<Vec<DaemonStatus>> {
    let leases = lease::held(&directory(shelf))?;
    let mut daemons: Vec<_> = leases.iter().filter_map(|one| read(&one.path)).collect();
    daemons.sort_by_key(|daemon| (daemon.started_at.0, daemon.pid));
    for daemon in &daemons {
        judge(daemon, findings);
    }
    Ok(daemons)
}

fn judge(daemon: &DaemonStatus, findings: &mut Findings) {
    let name = format!("`{}` (process {})", daemon.command, daemon.pid);
    if let Some(error) = &daemon.reload_error {
        findings.problem(
            Topic::Config,
            format!("{name} goes on with its old config: {error}"),
            "mend the config and send SIGHUP again, or restart if the message says so",
        );
    }
    if !daemon.needs_restart.is_empty() {
        let settings = daemon.needs_restart.join(", ");
        let message = format!("{name} has not taken up the change of {settings}");
        findings.warning(Topic::Config, message, "restart it");
    }
    if let Some(error) = &daemon.renewal_error {
        findings.problem(
            Topic::Validity,
            format!("{name} cannot renew a signature: {error}"),
            "give it the secret key, and daemon.passphrase_file if the key has a passphrase; \
             it tries again by itself",
        );
    }
}
