//! Tells a slow transfer from one that has stopped.
//!
//! The kernel takes megabytes of an upload at once, and on a slow link needs minutes to send them.
//! The program sees nothing of that, so during a lull the kernel's queues are looked at.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::future::pending;
use std::sync::Arc;
use std::time::{Duration, Instant};

use hyper::http::Extensions;
use hyper_util::client::legacy::connect::{Connection, HttpInfo};
use parking_lot::Mutex;

const LOOK_EVERY: Duration = Duration::from_millis(500);
/// The server's own buffer takes about this much before its program has read any of it.
const UNSEEN_BYTES: usize = 256 << 10;
/// In bytes a second, what the server is given for reading that buffer.
const UNSEEN_RATE: f64 = 16384.0;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Ports {
    local: u16,
    remote: u16,
}

/// Those that one client has opened.
#[derive(Clone, Default)]
pub struct Connections(Arc<Mutex<HashSet<Ports>>>);

impl Connections {
    pub fn note<C: Connection>(&self, connection: C) -> C {
        let mut extras = Extensions::new();
        connection.connected().get_extras(&mut extras);
        self.0
            .lock()
            .extend(extras.get().map(|info: &HttpInfo| Ports {
                local: info.local_addr().port(),
                remote: info.remote_addr().port(),
            }));
        connection
    }

    /// The bytes that each has yet to deliver. Without `/proc`, none are known.
    fn queued(&self) -> HashMap<Ports, u32> {
        let tables = ["/proc/self/net/tcp", "/proc/self/net/tcp6"].map(fs::read_to_string);
        let known = self.0.lock();
        let sockets = tables.iter().flatten().flat_map(|table| table.lines());
        sockets
            .filter_map(parse_socket)
            .filter(|(ports, bytes)| *bytes > 0 && known.contains(ports))
            .collect()
    }
}

/// The columns are a number, two of `ADDRESS:PORT`, the state, and `UNSENT:UNREAD`, all in hex.
fn parse_socket(line: &str) -> Option<(Ports, u32)> {
    let mut columns = line.split_whitespace().skip(1);
    let mut port = || u16::from_str_radix(columns.next()?.split_once(':')?.1, 16).ok();
    let (local, remote) = (port()?, port()?);
    let unsent = u32::from_str_radix(columns.nth(1)?.split_once(':')?.0, 16).ok()?;
    Some((Ports { local, remote }, unsent))
}

/// When bytes of one exchange last moved.
#[derive(Clone)]
pub struct Activity(Arc<Mutex<LastMove>>);

#[derive(Clone, Copy)]
struct LastMove {
    at: Instant,
    /// The size of the request's body, until the answer begins.
    uploading: usize,
}

impl Activity {
    pub fn of_upload(bytes: usize) -> Self {
        Self(Arc::new(Mutex::new(LastMove {
            at: Instant::now(),
            uploading: bytes,
        })))
    }

    pub fn sent(&self) {
        self.0.lock().at = Instant::now();
    }

    pub fn received(&self) {
        self.sent();
        self.0.lock().uploading = 0;
    }

    /// Ends once nothing has moved for `limit`; never, if that is zero.
    ///
    /// Which connection carries this exchange is not known, so an upload waits while any drains.
    pub async fn silent_for(&self, limit: Duration, connections: &Connections) {
        if limit.is_zero() {
            return pending().await;
        }
        let mut before = HashMap::new();
        loop {
            tokio::time::sleep(LOOK_EVERY).await;
            let last = *self.0.lock();
            if last.uploading > 0 && last.at.elapsed() >= LOOK_EVERY {
                let now = connections.queued();
                let drains = (before.iter()).any(|(ports, bytes)| now.get(ports) != Some(bytes));
                before = now;
                if drains {
                    self.sent();
                    continue;
                }
            }
            let unseen = last.uploading.min(UNSEEN_BYTES) as f64 / UNSEEN_RATE;
            if last.at.elapsed() > limit.saturating_add(Duration::from_secs_f64(unseen)) {
                return;
            }
        }
    }
}
