//! The simplest web server: GET for the files of a directory, and a record of what was asked.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::{fs, thread};

use parking_lot::Mutex;
use percent_encoding::percent_decode_str;

/// Stops listening on drop.
pub struct FileServer {
    address: SocketAddr,
    site: Arc<Site>,
    acceptor: Option<thread::JoinHandle<()>>,
}

struct Site {
    root: PathBuf,
    requests: Mutex<Vec<String>>,
    closed: AtomicBool,
}

impl FileServer {
    pub fn serve(root: impl AsRef<Path>) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let address = listener.local_addr().unwrap();
        let site = Arc::new(Site {
            root: root.as_ref().to_owned(),
            requests: Mutex::default(),
            closed: AtomicBool::new(false),
        });
        let served = Arc::clone(&site);
        let acceptor = thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                if served.closed.load(Ordering::SeqCst) {
                    break;
                }
                let site = Arc::clone(&served);
                thread::spawn(move || site.answer(&stream));
            }
        });
        Self {
            address,
            site,
            acceptor: Some(acceptor),
        }
    }

    /// Without a slash at the end.
    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// The targets, decoded, that were asked for since the last call.
    pub fn take_requests(&self) -> Vec<String> {
        std::mem::take(&mut self.site.requests.lock())
    }
}

impl Site {
    fn answer(&self, mut stream: &TcpStream) -> io::Result<()> {
        let mut reader = BufReader::new(stream).lines().map_while(Result::ok);
        while let Some(request) = reader.next() {
            reader
                .by_ref()
                .take_while(|line| !line.is_empty())
                .for_each(drop);
            if self.closed.load(Ordering::SeqCst) {
                break;
            }
            let target = request.split(' ').nth(1).unwrap_or_default();
            let target = percent_decode_str(target).decode_utf8_lossy();
            self.requests.lock().push(target.to_string());
            let path = target.split('?').next().unwrap_or_default();
            let (status, body) = match fs::read(self.root.join(path.trim_start_matches('/'))) {
                Ok(body) if !path.contains("/../") => ("200 OK", body),
                _ => ("404 Not Found", Vec::new()),
            };
            let mut response = format!(
                "HTTP/1.1 {status}\r\nContent-Length: {}\r\n\r\n",
                body.len()
            )
            .into_bytes();
            if !request.starts_with("HEAD ") {
                response.extend(body);
            }
            stream.write_all(&response)?;
        }
        Ok(())
    }
}

impl Drop for FileServer {
    fn drop(&mut self) {
        self.site.closed.store(true, Ordering::SeqCst);
        // A connection wakes the acceptor, which then sees the flag.
        if let (Ok(_), Some(acceptor)) = (TcpStream::connect(self.address), self.acceptor.take()) {
            acceptor.join().ok();
        }
    }
}
