//! A web server that can be told to stall, truncate, lie and redirect. It is a proxy too, for
//! itself: it answers any absolute URL from its own files, and tunnels to a port of this machine.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{fs, thread};

use parking_lot::Mutex;
use percent_encoding::percent_decode_str;
use rustls::pki_types::PrivateKeyDer;
use rustls::{ServerConfig, ServerConnection, StreamOwned};

use crate::support::{sha256_hex, wait_until};

#[derive(Clone)]
pub enum Fault {
    Status(u16),
    Redirect(String),
    /// Sends other bytes.
    Lie(Vec<u8>),
    /// Sends the file up to this offset and hangs up.
    CutAt(usize),
    /// Sends the file up to this offset, and the rest once the faults are cleared.
    StallAt(usize),
    /// Sends bytes without end.
    Flood,
    IgnoreRange,
    /// Marks the end of the file by hanging up, and not by a Content-Length.
    NoLength,
    /// Answers 401 unless this is the Authorization header.
    Demand(String),
    /// Answers, and hangs up without having said that it would.
    HangUp,
}

#[derive(Debug, Clone)]
pub struct Request {
    pub method: String,
    /// As it was sent.
    pub target: String,
    /// Names in lower case.
    pub headers: HashMap<String, String>,
    pub connection: usize,
}

impl Request {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(String::as_str)
    }
}

/// Accepts connections on loopback until it is dropped.
pub struct Listener {
    pub address: SocketAddr,
    closed: Arc<AtomicBool>,
}

impl Listener {
    pub fn start(
        serve: impl Fn(TcpStream, usize) -> io::Result<()> + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let (address, closed) = (listener.local_addr().unwrap(), Arc::<AtomicBool>::default());
        let (serve, stop) = (Arc::new(serve), Arc::clone(&closed));
        thread::spawn(move || {
            let streams = listener.incoming().flatten();
            for (number, stream) in streams
                .take_while(|_| !stop.load(Ordering::SeqCst))
                .enumerate()
            {
                let serve = Arc::clone(&serve);
                stream.set_nodelay(true).ok();
                thread::spawn(move || serve(stream, number));
            }
        });
        Self { address, closed }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.closed.store(true, Ordering::SeqCst);
        TcpStream::connect(self.address).ok();
    }
}

pub struct Server {
    scheme: &'static str,
    listener: Listener,
    site: Arc<Site>,
}

struct Site {
    root: PathBuf,
    requests: Mutex<Vec<Request>>,
    /// A part of the path, the fault, and for how many more requests.
    faults: Mutex<Vec<(String, Fault, usize)>>,
}

impl Server {
    pub fn http(root: &Path) -> Self {
        Self::start("http", root, |site, stream, number| {
            site.converse(&stream, &stream, number)
        })
    }

    /// Gives the server's certificate too, in PEM.
    pub fn https(root: &Path) -> (Self, String) {
        debshelf::fetch::install_tls_provider();
        let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        let key = PrivateKeyDer::Pkcs8(made.signing_key.serialize_der().into());
        let provider = rustls::crypto::CryptoProvider::get_default().unwrap();
        let config = ServerConfig::builder_with_provider(Arc::clone(provider))
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_no_client_auth()
            .with_single_cert(vec![made.cert.der().clone()], key)
            .map(Arc::new)
            .unwrap();
        let server = Self::start("https", root, move |site, stream, number| {
            let connection = ServerConnection::new(Arc::clone(&config)).unwrap();
            site.converse(StreamOwned::new(connection, &stream), &stream, number)
        });
        (server, made.cert.pem())
    }

    fn start(
        scheme: &'static str,
        root: &Path,
        serve: impl Fn(&Site, TcpStream, usize) -> io::Result<()> + Send + Sync + 'static,
    ) -> Self {
        let site = Arc::new(Site {
            root: root.to_owned(),
            requests: Mutex::default(),
            faults: Mutex::default(),
        });
        let served = Arc::clone(&site);
        let listener = Listener::start(move |stream, number| serve(&served, stream, number));
        Self {
            scheme,
            listener,
            site,
        }
    }

    pub fn url(&self) -> String {
        format!("{}://{}", self.scheme, self.listener.address)
    }

    /// For every path that holds `part`.
    pub fn misbehave(&self, part: &str, fault: Fault) {
        self.misbehave_times(usize::MAX, part, fault);
    }

    pub fn misbehave_times(&self, times: usize, part: &str, fault: Fault) {
        self.site
            .faults
            .lock()
            .push((part.to_owned(), fault, times));
    }

    pub fn behave(&self) {
        self.site.faults.lock().clear();
    }

    pub fn take_requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.site.requests.lock())
    }

    /// The targets that were asked for since the last call, sorted.
    pub fn take_targets(&self) -> Vec<String> {
        let mut targets: Vec<_> = self.take_requests().into_iter().map(|r| r.target).collect();
        targets.sort();
        targets
    }

    /// [`Self::take_targets`], of package files alone.
    pub fn take_downloads(&self) -> Vec<String> {
        let targets = self.take_targets();
        let names = targets
            .iter()
            .filter_map(|target| target.strip_prefix("/pool/"));
        names.map(str::to_owned).collect()
    }

    pub fn wait_for_request(&self, part: &str) {
        wait_until(&format!("a request for {part}"), || {
            self.site
                .requests
                .lock()
                .iter()
                .any(|request| request.target.contains(part))
        });
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.behave();
    }
}

impl Site {
    fn converse(
        &self,
        stream: impl Read + Write,
        socket: &TcpStream,
        connection: usize,
    ) -> io::Result<()> {
        let mut stream = BufReader::new(stream);
        loop {
            let lines = stream.by_ref().lines().map_while(Result::ok);
            let lines: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            let Some((first, headers)) = lines.split_first() else {
                return Ok(());
            };
            let mut words = first.split(' ').map(str::to_owned);
            let request = Request {
                method: words.next().unwrap_or_default(),
                target: words.next().unwrap_or_default(),
                headers: (headers.iter().filter_map(|line| line.split_once(": ")))
                    .map(|(name, value)| (name.to_lowercase(), value.to_owned()))
                    .collect(),
                connection,
            };
            self.requests.lock().push(request.clone());
            if request.method == "CONNECT" {
                return tunnel(socket, &request.target);
            }
            if !self.answer(&request, stream.get_mut())? {
                return Ok(());
            }
        }
    }

    fn take_fault(&self, path: &str) -> Option<Fault> {
        let mut faults = self.faults.lock();
        let mut left = faults.iter_mut().filter(|(_, _, times)| *times > 0);
        let (_, fault, times) = left.find(|(part, ..)| path.contains(part))?;
        *times -= 1;
        Some(fault.clone())
    }

    /// Whether the connection stays open.
    fn answer(&self, request: &Request, out: &mut impl Write) -> io::Result<bool> {
        let target = request
            .target
            .strip_prefix("http://")
            .unwrap_or(&request.target);
        let path = percent_decode_str(target.split_once('/').unwrap().1).decode_utf8_lossy();
        let fault = self.take_fault(&path);
        let mut head = |status: u16, length: usize, more: &str| {
            let text = format!("HTTP/1.1 {status} X\r\nContent-Length: {length}\r\n{more}\r\n");
            out.write_all(text.as_bytes()).map(|()| true)
        };
        let file = match (&fault, fs::read(self.root.join(&*path))) {
            (Some(Fault::Status(status)), _) => return head(*status, 0, ""),
            (Some(Fault::Redirect(to)), _) => {
                return head(302, 0, &format!("Location: {to}/{path}\r\n"));
            }
            (Some(Fault::Demand(login)), _) if request.header("authorization") != Some(login) => {
                return head(401, 0, "");
            }
            (Some(Fault::Flood), _) => {
                out.write_all(b"HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n")?;
                return io::copy(&mut io::repeat(b'x'), out).map(|_| false);
            }
            (Some(Fault::Lie(bytes)), _) => bytes.clone(),
            (_, Ok(bytes)) => bytes,
            (_, Err(_)) => return head(404, 0, ""),
        };

        if matches!(fault, Some(Fault::NoLength)) {
            out.write_all(b"HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n")?;
            let body = if request.method == "HEAD" {
                &[][..]
            } else {
                &file
            };
            return out.write_all(body).map(|()| false);
        }
        let etag = format!("\"{}\"", sha256_hex(&file));
        if request.header("if-none-match") == Some(&etag) {
            return head(304, 0, "");
        }
        let range = request
            .header("range")
            .filter(|_| !matches!(fault, Some(Fault::IgnoreRange)));
        let start = range.map_or(0, |range| range[6..range.len() - 1].parse().unwrap());
        match file.len() {
            length if start == 0 => head(200, length, &format!("ETag: {etag}\r\n"))?,
            length if start >= length => return head(416, 0, ""),
            length => {
                let range = format!("Content-Range: bytes {start}-{}/{length}\r\n", length - 1);
                head(206, length - start, &range)?
            }
        };
        if request.method == "HEAD" {
            return Ok(true);
        }
        let pause = match fault {
            Some(Fault::CutAt(offset) | Fault::StallAt(offset)) => offset.max(start),
            _ => file.len(),
        };
        out.write_all(&file[start..pause])?;
        out.flush()?;
        while matches!(fault, Some(Fault::StallAt(_))) && !self.faults.lock().is_empty() {
            thread::sleep(Duration::from_millis(10));
        }
        if !matches!(fault, Some(Fault::CutAt(_))) {
            out.write_all(&file[pause..])?;
        }
        Ok(!matches!(fault, Some(Fault::CutAt(_) | Fault::HangUp)))
    }
}

fn tunnel(mut client: &TcpStream, target: &str) -> io::Result<()> {
    let port: u16 = target.rsplit(':').next().unwrap().parse().unwrap();
    let server = TcpStream::connect((Ipv4Addr::LOCALHOST, port))?;
    client.write_all(b"HTTP/1.1 200 OK\r\n\r\n")?;
    let (mut from, mut to) = (server.try_clone()?, client.try_clone()?);
    thread::spawn(move || io::copy(&mut from, &mut to));
    io::copy(&mut client, &mut &server)?;
    server.shutdown(std::net::Shutdown::Both)
}
