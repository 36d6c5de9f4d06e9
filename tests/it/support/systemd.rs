//! The product as systemd starts it: with its sockets open, and someone to notify.

use std::os::unix::net::UnixDatagram;
use std::time::Duration;

use super::{Background, Sandbox, free_port};

pub struct Activated {
    /// It becomes the product at the first connection.
    pub process: Background,
    pub url: String,
    notices: UnixDatagram,
}

impl Sandbox {
    /// Listens on a free port and on the Unix socket of this name, on behalf of `command`.
    pub fn activate(&self, socket: &str, command: &[&str]) -> Activated {
        let notify = self.path("notify.sock");
        let notices = UnixDatagram::bind(&notify).unwrap();
        let patience = Duration::from_secs(120);
        notices.set_read_timeout(Some(patience)).unwrap();
        let address = format!("127.0.0.1:{}", free_port());
        let mut activate = self.tool("systemd-socket-activate");
        activate.args(["--listen", &address, "--listen"]);
        activate.arg(self.path(socket));
        activate.arg(format!("--setenv=NOTIFY_SOCKET={}", notify.display()));
        activate.arg(self.program()).arg("-config");
        let mut process = Background::spawn(activate.arg(self.config_path()).args(command));
        process.wait_for_line(&format!("{socket} as"));
        Activated {
            process,
            url: format!("http://{address}"),
            notices,
        }
    }
}

impl Activated {
    pub fn next_notice(&self) -> String {
        let mut buffer = [0; 100];
        let length = self.notices.recv(&mut buffer).unwrap();
        String::from_utf8_lossy(&buffer[..length]).trim().to_owned()
    }
}
