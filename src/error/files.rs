//! The way out when the operating system refuses a file.

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::{fs, io};

pub fn file_hint(path: &Path, error: &io::Error) -> Option<String> {
    match error.kind() {
        io::ErrorKind::PermissionDenied => permission_hint(path),
        io::ErrorKind::ReadOnlyFilesystem => Some(
            "its file system is read-only; under systemd, add the directory to ReadWritePaths"
                .into(),
        ),
        _ => None,
    }
}

/// Speaks of the deepest part of the path that can be seen, which is the one that is closed.
fn permission_hint(path: &Path) -> Option<String> {
    let (closed, found) =
        (path.ancestors()).find_map(|part| Some((part, part.metadata().ok()?)))?;
    let (closed, caller) = (closed.display(), rustix::process::geteuid().as_raw());
    if found.uid() == caller {
        return Some(format!(
            "check the modes and owners of {closed} and of what is in it"
        ));
    }
    let (owner, caller) = (user_name(found.uid()), user_name(caller));
    Some(format!(
        "{closed} belongs to user {owner}, and this runs as {caller}: use sudo, or give {caller} access"
    ))
}

/// The number itself, for a user who is not local.
fn user_name(id: u32) -> String {
    let id = id.to_string();
    let users = fs::read_to_string("/etc/passwd").unwrap_or_default();
    let entry = users
        .lines()
        .find(|line| line.split(':').nth(2) == Some(&id));
    let name = entry.and_then(|line| line.split(':').next());
    name.unwrap_or(&id).to_owned()
}
