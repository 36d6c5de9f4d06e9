//! A running `debshelf serve`.

use super::{Background, Sandbox, http_get};

pub struct Serving {
    pub process: Background,
    pub url: String,
}

impl Sandbox {
    /// Starts `serve` on a free port.
    pub fn serve(&self) -> Serving {
        let mut process = self.spawn("serve -listen=127.0.0.1:0");
        let url = process.served_url();
        Serving { process, url }
    }
}

impl Background {
    /// Where this process says that it serves the published tree.
    #[track_caller]
    pub fn served_url(&mut self) -> String {
        self.wait_for_rest("Serving on ")
    }
}

impl Serving {
    pub fn status(&self, path: &str) -> u16 {
        http_get(format!("{}/{path}", self.url)).status
    }
}
