//! The config file that aptly leaves on first use, and that set-up scripts go on to edit.

use std::fs::Permissions;
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;

use crate::cli::terminal::Terminal;
use crate::config::{Config, Environment, Flavor};
use crate::report::Reporter;

const TEXT: &str = include_str!("default.yaml");

/// As `aptly`, writes `~/.aptly.conf` if there is no config anywhere. It holds the defaults, so
/// a home that cannot be written to is no error.
pub fn write_default(flavor: Flavor, environment: &Environment) {
    if flavor != Flavor::Aptly || Config::find_file(flavor, environment).is_some() {
        return;
    }
    let file = environment.home.join(".aptly.conf");
    if create(&environment.home, &file).is_ok() {
        Terminal.notice(&format!(
            "Config file not found, creating default config at {}",
            file.display()
        ));
    }
}

/// A command that starts at the same moment sees the whole file or none.
fn create(home: &Path, file: &Path) -> io::Result<()> {
    // Under sudo, the user could not edit it afterwards.
    if home.metadata()?.uid() != rustix::process::geteuid().as_raw() {
        return Err(io::ErrorKind::PermissionDenied.into());
    }
    let mut new = tempfile::Builder::new()
        .permissions(Permissions::from_mode(0o644))
        .tempfile_in(home)?;
    new.write_all(TEXT.as_bytes())?;
    new.as_file().sync_all()?;
    new.persist_noclobber(file)?;
    Ok(())
}
