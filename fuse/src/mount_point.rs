//! Makes a directory ready to be mounted on, clearing away what a crash left there.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::mpsc;
use std::time::Duration;
use std::{fs, io, thread};

use rustix::io::Errno;
use rustix::mount::UnmountFlags;

use crate::MountError;

/// How long an earlier mount gets to show that it is alive.
const PROBE_TIMEOUT: Duration = Duration::from_secs(3);

/// Returns the canonical path. Only mounts called `name` are ever removed.
pub(crate) fn prepare(path: &Path, name: &str) -> Result<PathBuf, MountError> {
    let unusable = |source| MountError::MountPoint {
        path: path.into(),
        source,
    };
    let path = resolve(path).map_err(unusable)?;
    while is_mounted(&path, name) {
        match probe(&path) {
            Some(Err(Errno::NOTCONN | Errno::CONNABORTED)) => {
                tracing::warn!("removing a stale mount from {}", path.display());
                detach(&path).map_err(|source| MountError::Unmount {
                    path: path.clone(),
                    source,
                })?;
            }
            Some(_) => return Err(MountError::AlreadyMounted(path)),
            None => return Err(MountError::Unresponsive(path)),
        }
    }
    match fs::metadata(&path) {
        Ok(found) if found.is_dir() => {}
        Ok(_) => return Err(unusable(Errno::NOTDIR.into())),
        Err(_) => fs::create_dir_all(&path).map_err(unusable)?,
    }
    path.canonicalize().map_err(unusable)
}

/// A dead mount cannot always be resolved, but its parent can; the path need not exist.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    let path: PathBuf = std::path::absolute(path)?.components().collect();
    let through_parent = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    Ok(path
        .canonicalize()
        .ok()
        .or_else(through_parent)
        .unwrap_or(path))
}

/// Whether the uppermost mount on `path` is a FUSE mount called `name`.
fn is_mounted(path: &Path, name: &str) -> bool {
    let escaped: Vec<u8> = (path.as_os_str().as_bytes().iter())
        .flat_map(|&byte| match byte {
            b' ' | b'\t' | b'\n' | b'\\' => format!("\\{byte:03o}").into_bytes(),
            _ => vec![byte],
        })
        .collect();
    let table = fs::read("/proc/self/mounts").unwrap_or_default();
    let uppermost = table.rsplit(|&byte| byte == b'\n').find_map(|line| {
        let mut fields = line.split(|&byte| byte == b' ');
        let (source, target, kind) = (fields.next()?, fields.next()?, fields.next()?);
        (target == escaped).then_some((source, kind))
    });
    uppermost.is_some_and(|(source, kind)| source == name.as_bytes() && kind.starts_with(b"fuse"))
}

/// Asks `statfs`, which unlike `stat` is never answered from the kernel's cache.
fn probe(path: &Path) -> Option<rustix::io::Result<()>> {
    let (sender, receiver) = mpsc::channel();
    let path = path.to_owned();
    thread::spawn(move || sender.send(rustix::fs::statfs(&path).map(drop)));
    receiver.recv_timeout(PROBE_TIMEOUT).ok()
}

fn detach(path: &Path) -> io::Result<()> {
    match rustix::mount::unmount(path, UnmountFlags::DETACH) {
        Err(Errno::PERM) => {}
        outcome => return Ok(outcome?),
    }
    let output = Command::new("fusermount3")
        .args(["-u", "-z", "--"])
        .arg(path)
        .output()?;
    if output.status.success() {
        return Ok(());
    }
    Err(io::Error::other(
        String::from_utf8_lossy(&output.stderr).trim().to_owned(),
    ))
}
