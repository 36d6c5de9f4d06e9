//! A web server that can stall, drop connections and go away, and that counts what it sends.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::sync::Arc;
use std::thread;

use parking_lot::{Condvar, Mutex, MutexGuard};
use percent_encoding::percent_decode_str;

use crate::support::Tree;

pub struct Upstream {
    port: u16,
    site: Arc<Site>,
}

#[derive(Default)]
struct Site {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
pub struct State {
    pub tree: Tree,
    /// Every connection is closed at once.
    pub is_down: bool,
    /// One response in this many breaks off, in turn before its head and in the middle.
    pub drops_one_in: Option<usize>,
    pub ignores_ranges: bool,
    /// Demanded of every request.
    pub authorization: Option<String>,
    /// Responses for this path wait in the middle.
    stalled: Option<String>,
    /// The next response that has waited breaks off there.
    breaks_after_stall: bool,
    pub connections: usize,
    responses: usize,
    /// The bytes of each path's body that were sent.
    pub sent: BTreeMap<String, usize>,
    has_ended: bool,
}

struct Request {
    is_head: bool,
    path: String,
    headers: BTreeMap<String, String>,
}

impl Upstream {
    pub fn start(tree: Tree) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let (port, site) = (
            listener.local_addr().unwrap().port(),
            Arc::<Site>::default(),
        );
        site.state.lock().tree = tree;
        let served = site.clone();
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let mut state = served.state.lock();
                if state.has_ended {
                    break;
                }
                state.connections += 1;
                let site = served.clone();
                thread::spawn(move || site.converse(&stream));
            }
        });
        Self { port, site }
    }

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.site.state.lock()
    }

    pub fn show(&self, tree: Tree) {
        self.state().tree = tree;
    }

    pub fn put(&self, path: &str, bytes: &[u8]) {
        self.state().tree.insert(path.to_owned(), bytes.to_vec());
    }

    pub fn sent(&self, path: &str) -> usize {
        self.state().sent.get(path).copied().unwrap_or(0)
    }

    pub fn stall(&self, path: &str) {
        self.state().stalled = Some(path.to_owned());
    }

    pub fn go_on(&self) {
        self.state().stalled = None;
        self.site.changed.notify_all();
    }

    pub fn break_off(&self) {
        self.state().breaks_after_stall = true;
        self.go_on();
    }
}

impl Drop for Upstream {
    fn drop(&mut self) {
        let mut state = self.state();
        (state.has_ended, state.is_down) = (true, true);
        drop(state);
        self.go_on();
        // A connection wakes the acceptor.
        TcpStream::connect((Ipv4Addr::LOCALHOST, self.port)).ok();
    }
}

impl Site {
    fn converse(&self, stream: &TcpStream) -> io::Result<()> {
        stream.set_nodelay(true)?;
        let mut lines = BufReader::new(stream).lines().map_while(Result::ok);
        while let Some(first) = lines.next() {
            let headers = lines.by_ref().take_while(|line| !line.is_empty());
            let headers = headers.filter_map(|line| {
                let (name, value) = line.split_once(": ")?;
                Some((name.to_lowercase(), value.to_owned()))
            });
            let target = first.split(' ').nth(1).unwrap_or_default();
            let path = percent_decode_str(target).decode_utf8_lossy();
            let request = Request {
                is_head: first.starts_with("HEAD "),
                path: path.trim_start_matches('/').to_owned(),
                headers: headers.collect(),
            };
            self.answer(stream, &request)?;
        }
        Ok(())
    }

    /// An error closes the connection.
    fn answer(&self, mut stream: &TcpStream, request: &Request) -> io::Result<()> {
        let broken = || Err(io::ErrorKind::ConnectionAborted.into());
        let mut state = self.state.lock();
        state.responses += 1;
        let nth_drop = state
            .drops_one_in
            .filter(|it| state.responses.is_multiple_of(*it));
        let nth_drop = nth_drop.map(|every| state.responses / every);
        if state.is_down || nth_drop.is_some_and(|nth| nth % 2 == 0) {
            return broken();
        }
        let (head, body) = state.response(request);
        drop(state);
        stream.write_all(head.as_bytes())?;
        let (first, second) = body.split_at(body.len() / 2);
        self.send(stream, request, first)?;

        let mut state = self.state.lock();
        let is_stalled = |state: &mut State| state.stalled.as_ref() == Some(&request.path);
        let has_waited = is_stalled(&mut state);
        self.changed.wait_while(&mut state, is_stalled);
        if nth_drop.is_some() || (has_waited && std::mem::take(&mut state.breaks_after_stall)) {
            return broken();
        }
        drop(state);
        self.send(stream, request, second)
    }

    fn send(&self, mut stream: &TcpStream, request: &Request, bytes: &[u8]) -> io::Result<()> {
        let mut state = self.state.lock();
        *state.sent.entry(request.path.clone()).or_default() += bytes.len();
        drop(state);
        stream.write_all(bytes)
    }
}

impl State {
    fn response(&self, request: &Request) -> (String, Vec<u8>) {
        let header = |name: &str| request.headers.get(name);
        let range = header("range").filter(|_| !self.ignores_ranges);
        let start = range.and_then(|it| it.strip_prefix("bytes=")?.strip_suffix('-')?.parse().ok());
        let is_refused =
            self.authorization.is_some() && header("authorization") != self.authorization.as_ref();
        let (status, body): (String, &[u8]) = match (self.tree.get(&request.path), start) {
            _ if is_refused => ("401 Unauthorized".into(), &[]),
            (None, _) => ("404 Not Found".into(), &[]),
            (Some(all), Some(start)) if start < all.len() => {
                let extent = format!("{start}-{}/{}", all.len() - 1, all.len());
                let status = format!("206 Partial Content\r\nContent-Range: bytes {extent}");
                (status, &all[start..])
            }
            (Some(all), _) => ("200 OK".into(), all),
        };
        let head = format!(
            "HTTP/1.1 {status}\r\nContent-Length: {}\r\n\r\n",
            body.len()
        );
        (head, if request.is_head { vec![] } else { body.into() })
    }
}
