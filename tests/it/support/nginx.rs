//! A real nginx on loopback, whose worker runs as `www-data`.

use std::path::Path;

use tempfile::TempDir;

use super::{Background, free_port, open_temp_dir, tool, write_file};

pub struct Nginx {
    _process: Background,
    _dir: TempDir,
    port: u16,
}

impl Nginx {
    /// Serves the files under `root`.
    pub fn serve(root: impl AsRef<Path>) -> Self {
        let root = root.as_ref().display();
        Self::with_site(|port| {
            format!("server {{ listen 127.0.0.1:{port}; root \"{root}\"; autoindex on; }}")
        })
    }

    /// Runs the `server` block that `site` writes for a port.
    pub fn with_site(site: impl FnOnce(u16) -> String) -> Self {
        let (dir, port) = (open_temp_dir(), free_port());
        let config = format!(
            "daemon off; user www-data; pid nginx.pid; error_log stderr;
             events {{}}
             http {{
                 access_log off; sendfile on; default_type application/octet-stream;
                 client_body_temp_path body; proxy_temp_path proxy; fastcgi_temp_path fastcgi;
                 uwsgi_temp_path uwsgi; scgi_temp_path scgi;
                 {}
             }}",
            site(port)
        );
        write_file(dir.path().join("nginx.conf"), config);
        let mut process = Background::spawn(
            tool("nginx")
                .args(["-e", "stderr", "-c", "nginx.conf", "-p"])
                .arg(dir.path()),
        );
        process.wait_for_port(port);
        Self {
            _process: process,
            _dir: dir,
            port,
        }
    }

    /// Without a slash at the end.
    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }
}
