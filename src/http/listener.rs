//! Listening sockets: TCP, Unix, and those that systemd passes.

use std::fs::{self, Permissions};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener};
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::{fmt, io};

use listenfd::ListenFd;
use rustix::net::{AddressFamily, SocketAddrUnix, SocketFlags, SocketType};

use crate::error::{ErrorKind, Failure, Result};

/// The kernel lowers this to `net.core.somaxconn`.
const BACKLOG: i32 = 4096;

#[derive(Debug, thiserror::Error)]
pub enum ListenError {
    #[error(
        "{0:?} is not an address: expected HOST:PORT, :PORT or unix://PATH, or http:// or https:// before a HOST:PORT"
    )]
    BadAddress(String),
    #[error("{0:?} is not a socket mode: expected octal digits, such as 660")]
    BadMode(String),
    #[error("cannot listen on {address}: {source}")]
    Bind { address: Address, source: io::Error },
    #[error("socket {0} from systemd is not a TCP or Unix stream socket")]
    Inherited(usize),
    #[error("cannot start the server: {0}")]
    Start(io::Error),
}

impl Failure for ListenError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::BadAddress(_) | Self::BadMode(_) | Self::Inherited(_) => ErrorKind::Invalid,
            Self::Bind { .. } | Self::Start(_) => ErrorKind::System,
        }
    }

    fn hint(&self) -> Option<String> {
        matches!(self, Self::Bind { source, .. } if source.kind() == io::ErrorKind::AddrInUse)
            .then(|| "stop what listens there, or choose another address with -listen".into())
    }
}

/// Where to listen, as the user wrote it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Address {
    /// An empty host means every interface. It speaks TLS if there is a certificate.
    Tcp {
        host: String,
        port: u16,
    },
    /// Without TLS, even if there is a certificate.
    Http {
        host: String,
        port: u16,
    },
    Https {
        host: String,
        port: u16,
    },
    Unix(PathBuf),
}

impl Address {
    pub fn host_and_port(&self) -> Option<(&str, u16)> {
        match self {
            Self::Tcp { host, port } | Self::Http { host, port } | Self::Https { host, port } => {
                Some((host, *port))
            }
            Self::Unix(_) => None,
        }
    }

    /// Whether one socket does for both: they differ at most in whether they speak TLS.
    pub fn binds_like(&self, other: &Self) -> bool {
        self == other || (self.host_and_port()).is_some_and(|it| Some(it) == other.host_and_port())
    }

    /// Whether a socket at `endpoint` could be what keeps this from being bound.
    pub fn may_clash_with(&self, endpoint: &Endpoint) -> bool {
        match (self, endpoint) {
            (_, Endpoint::Tcp(bound) | Endpoint::Tls(bound)) => {
                (self.host_and_port()).is_some_and(|(_, port)| port == bound.port())
            }
            (Self::Unix(path), Endpoint::Unix(bound)) => path == bound,
            _ => false,
        }
    }
}

impl FromStr for Address {
    type Err = ListenError;

    fn from_str(text: &str) -> Result<Self, ListenError> {
        let of_url = |rest: &str| split_host_and_port(rest.trim_end_matches('/'));
        let parsed = match text.split_once("://") {
            Some(("unix", path)) => (!path.is_empty()).then(|| Self::Unix(path.into())),
            Some(("http", rest)) => of_url(rest).map(|(host, port)| Self::Http { host, port }),
            Some(("https", rest)) => of_url(rest).map(|(host, port)| Self::Https { host, port }),
            Some(_) => None,
            None => split_host_and_port(text).map(|(host, port)| Self::Tcp { host, port }),
        };
        parsed.ok_or_else(|| ListenError::BadAddress(text.into()))
    }
}

fn split_host_and_port(text: &str) -> Option<(String, u16)> {
    let (host, port) = text.rsplit_once(':')?;
    let host = host.trim_start_matches('[').trim_end_matches(']');
    let port = port.parse().ok().filter(|_| !host.contains('/'))?;
    Some((host.to_owned(), port))
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (scheme, host, port) = match self {
            Self::Tcp { host, port } => ("", host, port),
            Self::Http { host, port } => ("http://", host, port),
            Self::Https { host, port } => ("https://", host, port),
            Self::Unix(path) => return write!(f, "unix://{}", path.display()),
        };
        match host.contains(':') {
            true => write!(f, "{scheme}[{host}]:{port}"),
            false => write!(f, "{scheme}{host}:{port}"),
        }
    }
}

/// The permissions of a Unix socket, written in octal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SocketMode(u32);

impl fmt::Display for SocketMode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:03o}", self.0)
    }
}

impl FromStr for SocketMode {
    type Err = ListenError;

    fn from_str(text: &str) -> Result<Self, ListenError> {
        match u32::from_str_radix(text, 8) {
            Ok(mode) if mode <= 0o777 => Ok(Self(mode)),
            _ => Err(ListenError::BadMode(text.into())),
        }
    }
}

/// Where a socket does listen. It prints as a URL.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Endpoint {
    Tcp(SocketAddr),
    Tls(SocketAddr),
    Unix(PathBuf),
}

impl Endpoint {
    /// Whether only this machine can connect.
    pub fn is_local(&self) -> bool {
        match self {
            Self::Tcp(address) | Self::Tls(address) => address.ip().to_canonical().is_loopback(),
            Self::Unix(_) => true,
        }
    }

    /// The URL to give to clients, which on every interface goes by the machine's name.
    pub fn client_url(&self) -> Option<String> {
        match self {
            Self::Tcp(address) | Self::Tls(address) if address.ip().is_unspecified() => {
                let system = rustix::system::uname();
                let host = system.nodename().to_string_lossy();
                Some(format!("{}://{host}:{}", self.scheme(), address.port()))
            }
            Self::Tcp(_) | Self::Tls(_) => Some(self.to_string()),
            Self::Unix(_) => None,
        }
    }

    fn scheme(&self) -> &'static str {
        match self {
            Self::Tcp(_) => "http",
            Self::Tls(_) => "https",
            Self::Unix(_) => "unix",
        }
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(address) | Self::Tls(address) => write!(f, "{}://{address}", self.scheme()),
            Self::Unix(path) => write!(f, "unix://{}", path.display()),
        }
    }
}

pub struct Listener {
    endpoint: Endpoint,
    pub(super) socket: Socket,
    pub(super) file: Option<SocketFile>,
}

pub(super) enum Socket {
    Tcp(TcpListener),
    Unix(UnixListener),
}

impl Listener {
    /// `mode` applies to a Unix socket, which otherwise follows the umask.
    pub fn bind(address: &Address, mode: Option<SocketMode>) -> Result<Self> {
        let bound = match address {
            Address::Tcp { host, port }
            | Address::Http { host, port }
            | Address::Https { host, port } => bind_tcp(host, *port),
            Address::Unix(path) => bind_unix(path, mode),
        };
        let address = address.clone();
        Ok(bound.map_err(|source| ListenError::Bind { address, source })?)
    }

    /// The sockets that systemd passed. Only the first call finds any.
    pub fn inherited() -> Result<Vec<Self>> {
        let mut passed = ListenFd::from_env();
        (0..passed.len())
            .map(|index| {
                let listener = match passed.take_tcp_listener(index) {
                    Ok(socket) => socket.map(Self::tcp),
                    Err(_) => passed
                        .take_unix_listener(index)
                        .ok()
                        .flatten()
                        .map(Self::unix),
                };
                let listener = listener.and_then(io::Result::ok);
                Ok(listener.ok_or(ListenError::Inherited(index + 1))?)
            })
            .collect()
    }

    pub fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    fn tcp(socket: TcpListener) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        let endpoint = Endpoint::Tcp(socket.local_addr()?);
        Ok(Self {
            endpoint,
            socket: Socket::Tcp(socket),
            file: None,
        })
    }

    fn unix(socket: UnixListener) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        let address = socket.local_addr()?;
        let endpoint = Endpoint::Unix(address.as_pathname().unwrap_or(Path::new("")).into());
        Ok(Self {
            endpoint,
            socket: Socket::Unix(socket),
            file: None,
        })
    }
}

fn bind_tcp(host: &str, port: u16) -> io::Result<Listener> {
    let socket = if host.is_empty() {
        // The first takes IPv4 as well; the second is for machines without IPv6.
        TcpListener::bind((Ipv6Addr::UNSPECIFIED, port))
            .or_else(|_| TcpListener::bind((Ipv4Addr::UNSPECIFIED, port)))?
    } else {
        TcpListener::bind((host, port))?
    };
    rustix::net::listen(&socket, BACKLOG)?;
    Listener::tcp(socket)
}

fn bind_unix(path: &Path, mode: Option<SocketMode>) -> io::Result<Listener> {
    remove_if_stale(path)?;
    let socket = rustix::net::socket_with(
        AddressFamily::UNIX,
        SocketType::STREAM,
        SocketFlags::CLOEXEC,
        None,
    )?;
    rustix::net::bind(&socket, &SocketAddrUnix::new(path)?)?;
    let file = SocketFile {
        path: path.into(),
        inode: fs::metadata(path)?.ino(),
    };
    // Before listening, so that nobody connects under the wrong mode.
    if let Some(SocketMode(mode)) = mode {
        fs::set_permissions(path, Permissions::from_mode(mode))?;
    }
    rustix::net::listen(&socket, BACKLOG)?;
    Ok(Listener {
        file: Some(file),
        ..Listener::unix(socket.into())?
    })
}

/// Removes a socket that nobody listens on, and nothing else.
fn remove_if_stale(path: &Path) -> io::Result<()> {
    let Ok(found) = fs::symlink_metadata(path) else {
        return Ok(());
    };
    if !found.file_type().is_socket() {
        return Err(io::Error::other(
            "a file that is not a socket is in the way",
        ));
    }
    match UnixStream::connect(path) {
        Err(error) if error.kind() == io::ErrorKind::ConnectionRefused => fs::remove_file(path),
        _ => Ok(()),
    }
}

/// Removes the socket that we made, unless another has taken its place.
pub(super) struct SocketFile {
    path: PathBuf,
    inode: u64,
}

impl Drop for SocketFile {
    fn drop(&mut self) {
        if fs::symlink_metadata(&self.path).is_ok_and(|found| found.ino() == self.inode) {
            fs::remove_file(&self.path).ok();
        }
    }
}
