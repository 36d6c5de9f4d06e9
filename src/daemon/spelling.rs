//! Services as the lines of a config file that run them.

use std::fmt::{Display, Write};
use std::path;

use super::Services;
use crate::http::Purpose;
use crate::text::yaml_quoted;

impl Services {
    /// Has what the starter and the flags of `up` can set.
    pub fn to_yaml(&self) -> String {
        let mut yaml = String::from("watch:\n");
        for folder in &self.folders {
            let (dir, repo) = (yaml_quoted(folder.dir.display()), &folder.repo);
            let _ = writeln!(yaml, "  - dir: {dir}\n    repo: {repo}");
        }
        yaml += "daemon:\n  mounts:\n";
        for mount in &self.mounts {
            let (dir, allow_other) = (yaml_quoted(mount.dir.display()), mount.allow_other);
            let _ = writeln!(yaml, "    - dir: {dir}\n      allow_other: {allow_other}");
        }
        if let Some(mode) = self.socket_mode {
            let _ = writeln!(yaml, "  socket_mode: {}", yaml_quoted(mode));
        }
        if let Some(tls) = &self.tls {
            for (key, file) in [("tls_cert", &tls.certificate), ("tls_key", &tls.key)] {
                let file = path::absolute(file).unwrap_or_else(|_| file.clone());
                let _ = writeln!(yaml, "  {key}: {}", yaml_quoted(file.display()));
            }
        }
        for (purpose, key) in [
            (Purpose::Files, "  listen"),
            (Purpose::Monitoring, "  metrics_listen"),
            (Purpose::Api, "api:\n  listen"),
        ] {
            let addresses = self.listen.iter().filter(|(named, _)| *named == purpose);
            if self.listens_for(purpose) {
                let _ = writeln!(
                    yaml,
                    "{key}: {}",
                    list(addresses.map(|(_, address)| address))
                );
            }
        }
        yaml
    }
}

fn list(items: impl Iterator<Item = impl Display>) -> String {
    format!(
        "[{}]",
        items.map(yaml_quoted).collect::<Vec<_>>().join(", ")
    )
}
