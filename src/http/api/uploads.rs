//! `ROOT/upload`, where files wait until a request adds them to a repo.
//!
//! A directory belongs to the upload scopes of the token that put the first file in it, until it
//! is empty again. Otherwise a token for one repo could slip a package into another's upload.

use std::fs::{self, File};
use std::io::ErrorKind::NotFound;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

use super::access::Caller;
use super::reply::{Answer, ApiError};
use super::resource::Resource;
use crate::error::{IoResultExt, Result};
use crate::ops::Shelf;

/// Files that are still arriving.
const PARTIAL: &str = ".partial";
/// For each directory that a token holds, a file with that token's repos.
const OWNERS: &str = ".owners";
const MAX_NAME: usize = 255;

#[derive(Clone)]
pub struct UploadDirectory {
    root: PathBuf,
    pub name: String,
    /// What the caller's uploads are marked with; empty for an admin.
    mark: String,
}

/// A whole, synced file that is not in its directory yet.
pub struct Arrived {
    pub name: String,
    pub path: TempPath,
}

pub fn check_name(name: &str) -> Answer<()> {
    let odd = |c: char| c == '/' || c.is_control();
    if name.is_empty() || name.len() > MAX_NAME || name.starts_with('.') || name.contains(odd) {
        return Err(ApiError::bad_request(format_args!(
            "{name:?} cannot name an upload: it must be a plain file name that does not start with a dot"
        )));
    }
    Ok(())
}

pub fn directories(shelf: &Shelf) -> Result<Vec<String>> {
    let root = upload_root(shelf);
    let mut names = entries(&root)?.unwrap_or_default();
    names.retain(|name| !name.starts_with('.') && root.join(name).is_dir());
    Ok(names)
}

impl UploadDirectory {
    pub fn new(shelf: &Shelf, caller: &Caller, name: &str) -> Answer<Self> {
        check_name(name)?;
        let repos = caller.upload_repos().filter(|_| !caller.is_admin());
        Ok(Self {
            root: upload_root(shelf),
            name: name.to_owned(),
            mark: repos.flat_map(|repo| [repo, "\n"]).collect(),
        })
    }

    pub fn path(&self) -> PathBuf {
        self.root.join(&self.name)
    }

    /// The file of this name, or the whole directory for an empty name.
    pub fn select(&self, file: &str) -> Answer<PathBuf> {
        if file.is_empty() {
            return Ok(self.path());
        }
        check_name(file)?;
        Ok(self.path().join(file))
    }

    /// Every change to the directory is a job that holds this.
    pub fn resource(&self) -> Resource {
        Resource::UploadDirectory(self.name.clone())
    }

    pub fn files(&self) -> Answer<Vec<String>> {
        entries(&self.path())?.ok_or_else(|| {
            ApiError::not_found(format_args!(
                "there is no upload directory {:?}: no such file or directory",
                self.name
            ))
        })
    }

    /// A file to receive into, on the same file system. It vanishes unless it is stored.
    pub fn scratch_file(&self) -> Result<NamedTempFile> {
        let partial = self.root.join(PARTIAL);
        fs::create_dir_all(&partial).on_file("create", &partial)?;
        let mut builder = tempfile::Builder::new();
        builder.permissions(fs::Permissions::from_mode(0o666));
        builder.tempfile_in(&partial).on_file("write in", &partial)
    }

    pub fn store(&self, files: Vec<Arrived>) -> Answer<()> {
        let path = self.path();
        if self.is_vacant()? {
            self.claim()?;
        }
        // Not even an admin adds to a token's directory: it may have been laid out as a trap.
        self.check_mark()?;
        fs::create_dir_all(&path).on_file("create", &path)?;
        for file in files {
            let target = path.join(file.name);
            file.path.persist(&target).on_file("write", &target)?;
        }
        for directory in [&path, &self.root] {
            File::open(directory)
                .and_then(|opened| opened.sync_all())
                .on_file("sync", directory)?;
        }
        Ok(())
    }

    /// Whether the caller may import or delete what is there.
    pub fn check_access(&self) -> Answer<()> {
        if self.mark.is_empty() || self.is_vacant()? {
            return Ok(());
        }
        self.check_mark()
    }

    /// Deletes the file, or the directory for an empty name. Neither need exist.
    pub fn delete(&self, file: &str) -> Answer<()> {
        self.check_access()?;
        let path = self.select(file)?;
        if file.is_empty() {
            unless_missing(fs::remove_dir_all(&path)).on_file("remove", &path)?;
            return Ok(self.release()?);
        }
        Ok(unless_missing(fs::remove_file(&path)).on_file("remove", &path)?)
    }

    pub fn remove_if_empty(&self) -> Result<()> {
        match fs::remove_dir(self.path()) {
            Ok(()) => self.release(),
            Err(_) => Ok(()),
        }
    }

    fn is_vacant(&self) -> Result<bool> {
        Ok(entries(&self.path())?.is_none_or(|files| files.is_empty()))
    }

    fn check_mark(&self) -> Answer<()> {
        let path = self.owner_file();
        if unless_missing(fs::read_to_string(&path)).on_file("read", &path)? == self.mark {
            return Ok(());
        }
        Err(ApiError::forbidden(format_args!(
            "the directory {:?} holds files of a token with other upload scopes: use another name",
            self.name
        )))
    }

    fn claim(&self) -> Result<()> {
        if self.mark.is_empty() {
            return self.release();
        }
        let path = self.owner_file();
        fs::create_dir_all(self.root.join(OWNERS))
            .and_then(|()| fs::write(&path, &self.mark))
            .on_file("write", &path)
    }

    fn release(&self) -> Result<()> {
        let path = self.owner_file();
        unless_missing(fs::remove_file(&path)).on_file("remove", &path)
    }

    fn owner_file(&self) -> PathBuf {
        self.root.join(OWNERS).join(&self.name)
    }
}

/// Removes what a server that was killed had half received.
pub fn sweep_partial_files(shelf: &Shelf) {
    const ABANDONED: std::time::Duration = std::time::Duration::from_secs(24 * 3600);
    let files = fs::read_dir(upload_root(shelf).join(PARTIAL))
        .into_iter()
        .flatten()
        .flatten();
    for file in files {
        let modified = file.metadata().and_then(|metadata| metadata.modified());
        if modified.is_ok_and(|at| at.elapsed().is_ok_and(|age| age > ABANDONED)) {
            let _ = fs::remove_file(file.path());
        }
    }
}

pub fn upload_root(shelf: &Shelf) -> PathBuf {
    shelf.root().join("upload")
}

/// Sorted; `None` if there is no such directory.
fn entries(directory: &Path) -> Result<Option<Vec<String>>> {
    let list = || {
        let name = |entry: fs::DirEntry| entry.file_name().to_string_lossy().into_owned();
        let mut names = fs::read_dir(directory)?
            .map(|entry| entry.map(name))
            .collect::<Result<Vec<_>, _>>()?;
        names.sort();
        Ok(Some(names))
    };
    unless_missing(list()).on_file("list", directory)
}

fn unless_missing<T: Default>(outcome: std::io::Result<T>) -> std::io::Result<T> {
    match outcome {
        Err(error) if error.kind() == NotFound => Ok(T::default()),
        other => other,
    }
}
