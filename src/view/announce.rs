//! How a publisher tells running mounts to drop what their kernels have cached.
//!
//! Each mount listens on a socket in `ROOT/mounts`. A connection is the whole message, and one
//! byte back says that the mount is in sync with the store.

use std::fs::{self, File, Permissions};
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use rustix::io::Errno;
use rustix::net::sockopt::{Timeout, set_socket_timeout};
use rustix::net::{AddressFamily, SocketAddrUnix, SocketFlags, SocketType};
use uuid::Uuid;

use crate::error::{IoResultExt, Result};

const DIRECTORY: &str = "mounts";
const SUFFIX: &str = ".sock";

/// How long a publisher waits for mounts that are stopped or stuck.
const PATIENCE: Duration = Duration::from_secs(5);

/// Returns once every live mount of `root` shows what is committed, or after five seconds.
///
/// Call it outside any transaction, after a commit that changes the tree and before deleting
/// content that has left it: this is when mounts take hold of files that are still open.
/// It cannot fail, since a mount that is not reached catches up by itself.
pub fn announce(root: &Path) {
    let Ok(directory) = File::open(root.join(DIRECTORY)) else {
        return;
    };
    let Ok(entries) = fs::read_dir(root.join(DIRECTORY)) else {
        return;
    };
    let mounts: Vec<UnixStream> = entries
        .filter_map(|entry| entry.ok()?.file_name().into_string().ok())
        .filter(|name| name.ends_with(SUFFIX))
        .filter_map(|name| call(&short_path(&directory, &name)))
        .collect();

    let deadline = Instant::now() + PATIENCE;
    for mut mount in mounts {
        let left = deadline.saturating_duration_since(Instant::now());
        let answer = mount
            .set_nonblocking(false)
            .and_then(|()| mount.set_read_timeout(Some(left.max(Duration::from_millis(1)))))
            .and_then(|()| mount.read_exact(&mut [0]));
        if answer.is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock) {
            tracing::warn!("a mount does not answer; it will show this change when it runs again");
        }
    }
}

/// Connects without waiting: the queue of a stopped mount fills up.
fn call(path: &Path) -> Option<UnixStream> {
    let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
    let socket =
        rustix::net::socket_with(AddressFamily::UNIX, SocketType::STREAM, flags, None).ok()?;
    match rustix::net::connect(&socket, &SocketAddrUnix::new(path).ok()?) {
        Ok(()) => Some(socket.into()),
        Err(Errno::CONNREFUSED) => {
            // Its mount was killed, and names are never used again.
            fs::remove_file(path).ok();
            None
        }
        Err(_) => None,
    }
}

/// A socket's address holds 107 bytes, which the path of a root may exceed.
fn short_path(directory: &File, name: &str) -> PathBuf {
    format!("/proc/self/fd/{}/{name}", directory.as_raw_fd()).into()
}

/// A mount's end of [`announce`].
pub struct Subscription {
    listener: UnixListener,
    path: PathBuf,
}

/// A publisher that waits until this is dropped.
pub struct Announcement(UnixStream);

impl Subscription {
    /// `interval` is the longest that [`Self::next`] blocks.
    pub fn new(root: &Path, interval: Duration) -> Result<Self> {
        let path = root.join(DIRECTORY);
        let directory = open_directory(root, &path).on_file("create", &path)?;
        let id = Uuid::new_v4().simple();
        let path = path.join(format!("{id}{SUFFIX}"));
        let listen = || -> io::Result<UnixListener> {
            // Under its final name, a socket that does not listen yet would pass for a dead one.
            let unready = short_path(&directory, &id.to_string());
            let listener = UnixListener::bind(&unready)?;
            set_socket_timeout(&listener, Timeout::Recv, Some(interval))?;
            // Whoever can enter the root may publish.
            fs::set_permissions(&unready, Permissions::from_mode(0o666))?;
            fs::rename(&unready, &path)?;
            Ok(listener)
        };
        let listener = listen().on_file("listen on", &path)?;
        Ok(Self { listener, path })
    }

    /// The next announcement, or `None` when the interval has passed without one.
    pub fn next(&self) -> io::Result<Option<Announcement>> {
        match self.listener.accept() {
            Ok((stream, _)) => Ok(Some(Announcement(stream))),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(None),
            Err(error) => Err(error),
        }
    }
}

/// Gives a new directory the root's owner and mode, so that one user's mount shuts out no other.
fn open_directory(root: &Path, path: &Path) -> io::Result<File> {
    match fs::create_dir(path) {
        Ok(()) => {
            let (directory, model) = (File::open(path)?, fs::metadata(root)?);
            // Only the superuser may give a directory away; others can still set its group.
            fchown(&directory, Some(model.uid()), Some(model.gid()))
                .or_else(|_| fchown(&directory, None, Some(model.gid())))
                .ok();
            directory.set_permissions(model.permissions())?;
            Ok(directory)
        }
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => File::open(path),
        Err(error) => Err(error),
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        fs::remove_file(&self.path).ok();
    }
}

impl Drop for Announcement {
    fn drop(&mut self) {
        // The publisher may have given up.
        self.0.write_all(b"\n").ok();
    }
}
