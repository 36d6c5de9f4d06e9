//! As much of an FTP server as a download needs.

use std::fs;
use std::io::{self, BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use super::server::Listener;

/// The one password that is refused.
pub const WRONG_PASSWORD: &str = "wrong";
/// The first transfer of a larger file breaks off here.
pub const CUT_AT: usize = 30_000;

pub struct FtpServer {
    pub listener: Listener,
    commands: Arc<Mutex<Vec<String>>>,
}

impl FtpServer {
    pub fn serve(root: &Path) -> Self {
        let (root, commands) = (PathBuf::from(root), Arc::default());
        let log = Arc::clone(&commands);
        let listener = Listener::start(move |stream, _| converse(&root, &stream, &log));
        Self { listener, commands }
    }

    pub fn take_commands(&self) -> Vec<String> {
        std::mem::take(&mut self.commands.lock())
    }
}

fn converse(root: &Path, mut control: &TcpStream, log: &Mutex<Vec<String>>) -> io::Result<()> {
    let data = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let [high, low] = data.local_addr()?.port().to_be_bytes();
    let mut offset = 0;
    control.write_all(b"220 ready\r\n")?;
    for line in BufReader::new(control).lines() {
        let line = line?;
        log.lock().push(line.clone());
        let reply = match line.split_once(' ').unwrap_or((&line, "")) {
            ("USER", _) => "331 password".to_owned(),
            ("PASS", WRONG_PASSWORD) => "530 no".to_owned(),
            ("PASS", _) => "230 in".to_owned(),
            ("TYPE", "I") => "200 binary".to_owned(),
            ("PASV", _) => format!("227 passive (127,0,0,1,{high},{low})"),
            ("REST", at) => {
                offset = at.parse().unwrap();
                "350 resuming".to_owned()
            }
            ("RETR", path) => {
                let (mut stream, _) = data.accept()?;
                let start = std::mem::take(&mut offset);
                match fs::read(root.join(path)) {
                    Ok(file) => {
                        control.write_all(b"150 sending\r\n")?;
                        let end = if start == 0 {
                            file.len().min(CUT_AT)
                        } else {
                            file.len()
                        };
                        stream.write_all(&file[start..end])?;
                        if end == file.len() {
                            "226 done"
                        } else {
                            "426 broken"
                        }
                        .to_owned()
                    }
                    Err(_) => "550 no such file".to_owned(),
                }
            }
            _ => "502 unknown".to_owned(),
        };
        control.write_all(format!("{reply}\r\n").as_bytes())?;
    }
    Ok(())
}
