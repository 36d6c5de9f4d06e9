//! Whether the root has room.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use indicatif::HumanBytes;
use rustix::fs::{StatVfs, StatVfsMountFlags, statvfs};
use serde::Serialize;
use utoipa::ToSchema;

use super::{Findings, Topic};
use crate::error::{IoResultExt, Result};
use crate::ops::Shelf;

const DEFAULT_RESERVE: u64 = 1 << 30;
/// Of a small file system, only this fraction has to be free.
const DEFAULT_RESERVE_DIVISOR: u64 = 20;
const FEWEST_FREE_INODES: u64 = 100;

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct DiskStatus {
    /// The root, or the store or the pool if that is on another file system.
    pub path: String,
    pub free_bytes: u64,
    pub total_bytes: u64,
}

pub(super) fn report(shelf: &Shelf, findings: &mut Findings) -> Result<Vec<DiskStatus>> {
    let (mut devices, mut disks) = (Vec::new(), Vec::new());
    let root = shelf.root();
    for path in [root, &root.join("store"), &shelf.config.pool_dir] {
        // A pool is made by its first file.
        let Ok(found) = path.metadata() else { continue };
        if !devices.contains(&found.dev()) {
            devices.push(found.dev());
            disks.push(examine(shelf, path, findings)?);
        }
    }
    Ok(disks)
}

fn examine(shelf: &Shelf, path: &Path, findings: &mut Findings) -> Result<DiskStatus> {
    let found = statvfs(path).on_file("examine", path)?;
    let disk = DiskStatus {
        path: path.display().to_string(),
        free_bytes: found.f_bavail.saturating_mul(found.f_frsize),
        total_bytes: found.f_blocks.saturating_mul(found.f_frsize),
    };
    let reserve = match shelf.config.status.min_free_mib {
        Some(mebibytes) => mebibytes.saturating_mul(1 << 20),
        None => DEFAULT_RESERVE.min(disk.total_bytes / DEFAULT_RESERVE_DIVISOR),
    };
    judge(&disk, &found, reserve, findings);
    Ok(disk)
}

fn judge(disk: &DiskStatus, found: &StatVfs, reserve: u64, findings: &mut Findings) {
    const MAKE_ROOM: &str = "make room: drop old snapshots and packages, then run `db cleanup`";
    let subject = format!("the file system of {}", disk.path);
    if disk.free_bytes < reserve {
        let (free, reserve) = (HumanBytes(disk.free_bytes), HumanBytes(reserve));
        let message = format!("{subject} has {free} free, which is less than {reserve}");
        findings.problem(Topic::Disk, message, MAKE_ROOM);
    }
    // Some file systems have no fixed number.
    if found.f_files > 0 && found.f_favail < FEWEST_FREE_INODES {
        let message = format!("{subject} has {} free inodes", found.f_favail);
        findings.problem(Topic::Disk, message, MAKE_ROOM);
    }
    if found.f_flag.contains(StatVfsMountFlags::RDONLY) {
        let advice = "look for disk errors in the kernel's log, and mount it for writing";
        findings.problem(Topic::Disk, format!("{subject} is read-only"), advice);
    }
}
