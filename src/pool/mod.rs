//! Package files, kept by hash, in aptly's layout.
//!
//! A file enters through a [`Batch`], which makes it durable before any record can name it.

mod batch;
mod block_sums;
mod checked;
mod marks;
mod pins;
mod scratch;
mod unknown;

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rayon::prelude::*;

pub use batch::Batch;
pub use block_sums::finish_writing;
pub use checked::{CheckedFile, Checks, SoundPlace};
pub use marks::Mark;
pub use pins::Pins;

use crate::error::{ErrorKind, Failure, IoResultExt, Result};
use crate::format::{HashKind, Hasher, PackageFile};

/// Files that are still being written, and pins. Inside the pool, so that a rename suffices.
const WORK: &str = ".work";

const DAMAGED: &str = ".damaged";

const NAME_MAX: usize = 255;

#[derive(Debug, thiserror::Error)]
pub enum PoolError {
    #[error("{} is missing from the pool", path.display())]
    Missing { path: PathBuf },
    #[error("{} in the pool is damaged: {reason}", path.display())]
    Damaged { path: PathBuf, reason: String },
    #[error("{}, which says whose the pool is, is damaged", path.display())]
    BadMark { path: PathBuf },
}

impl PoolError {
    fn mismatch(path: PathBuf, kind: HashKind) -> Self {
        let reason = format!("its {} does not match", kind.release_field());
        Self::Damaged { path, reason }
    }
}

impl Failure for PoolError {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Damaged
    }

    fn hint(&self) -> Option<String> {
        let hint = match self {
            Self::BadMark { .. } => "delete it, and run `db join-pool` in each root of this pool",
            _ => "add the package again, or update its mirror; `db verify` lists all damage",
        };
        Some(hint.to_owned())
    }
}

#[derive(Debug, Clone)]
pub struct Pool {
    root: PathBuf,
}

impl Pool {
    pub fn new(root: &Path) -> Self {
        let root = root.to_owned();
        Self { root }
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    /// `hash[0:2]/hash[2:4]/hash[4:32]_name`, by SHA-256, or by the best sum that is known of a
    /// file that was never fetched.
    pub fn relative_path(file: &PackageFile) -> String {
        if let Some(path) = &file.pool_path {
            return path.clone();
        }
        let hash = best_sum(file).map_or_else(|| "0".repeat(32), |(_, hex)| hex);
        let base_name = file.name.rsplit('/').next().unwrap_or_default();
        let mut name = format!("{}_{base_name}", &hash[4..32]);
        name.truncate(name.floor_char_boundary(NAME_MAX));
        format!("{}/{}/{name}", &hash[..2], &hash[2..4])
    }

    /// The two parts of a path of [`Self::list`]. In aptly's oldest layout the name has no hash.
    pub fn hash_and_name(relative_path: &str) -> (String, &str) {
        let (directory, base) = relative_path
            .rsplit_once('/')
            .unwrap_or(("", relative_path));
        let is_hash = |part: &str| part.len() == 28 && part.bytes().all(|b| b.is_ascii_hexdigit());
        let parts = base.split_once('_').filter(|(hash, _)| is_hash(hash));
        let (rest, name) = parts.unwrap_or(("", base));
        (directory.replace('/', "") + rest, name)
    }

    pub fn path(&self, file: &PackageFile) -> PathBuf {
        self.root.join(Self::relative_path(file))
    }

    /// Whether the file is there at its full size. One `stat`.
    pub fn contains(&self, file: &PackageFile) -> bool {
        fs::metadata(self.path(file)).is_ok_and(|found| found.len() == file.sums.size)
    }

    /// Whether the file is one that is fetched on demand, and has not been.
    pub fn awaits_fetch(&self, file: &PackageFile) -> bool {
        file.upstream.is_some() && !self.path(file).exists()
    }

    /// Opens the file, checking its size alone.
    pub fn open(&self, file: &PackageFile) -> Result<File> {
        let path = self.path(file);
        let opened = match File::open(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                return Err(PoolError::Missing { path }.into());
            }
            opened => opened.on_file("open", &path)?,
        };
        let size = opened.metadata().on_file("read", &path)?.len();
        if size != file.sums.size {
            let reason = format!("it has {size} bytes, not {}", file.sums.size);
            return Err(PoolError::Damaged { path, reason }.into());
        }
        Ok(opened)
    }

    /// Reads all of a file from [`Self::open`] and checks it against its best sum.
    pub fn check(&self, file: &PackageFile, opened: &File) -> Result<()> {
        let Some((kind, expected)) = best_sum(file) else {
            return Ok(());
        };
        let mut hasher = Hasher::new(&[kind]);
        let mut buffer = vec![0; file.sums.size.clamp(1, 1 << 18) as usize];
        let mut offset = 0;
        while offset < file.sums.size {
            let wanted = buffer
                .len()
                .min((file.sums.size - offset).min(1 << 18) as usize);
            let read = opened.read_exact_at(&mut buffer[..wanted], offset);
            read.on_file("read", self.path(file))?;
            hasher.update(&buffer[..wanted]);
            offset += wanted as u64;
        }
        if hasher.finish().hex(kind) == Some(expected) {
            return Ok(());
        }
        Err(PoolError::mismatch(self.path(file), kind).into())
    }

    /// Whether the file is there with the right bytes. Reads all of it.
    pub fn verify(&self, file: &PackageFile) -> Result<()> {
        self.check(file, &self.open(file)?)
    }

    /// Moves a damaged file out of the way, so that it counts as missing and is fetched again.
    /// Returns where it went, unless it was missing already.
    pub fn set_aside(&self, file: &PackageFile) -> Result<Option<PathBuf>> {
        let (path, directory) = (self.path(file), self.root.join(DAMAGED));
        let Some(name) = path.file_name().filter(|_| path.exists()) else {
            return Ok(None);
        };
        let aside = directory.join(name);
        let moved = fs::create_dir_all(&directory).and_then(|()| fs::rename(&path, &aside));
        moved.map(|()| Some(aside)).on_file("move", &path)
    }

    /// A directory on the pool's filesystem for files in progress. Cleanup removes what has lain
    /// there untouched for a day.
    pub fn work_directory(&self) -> Result<PathBuf> {
        let directory = self.root.join(WORK);
        fs::create_dir_all(&directory).on_file("create", &directory)?;
        Ok(directory)
    }

    /// aptly makes no such directory.
    pub fn has_work_directory(&self) -> bool {
        self.root.join(WORK).exists()
    }

    /// Whether [`Self::list`] would give anything.
    pub fn has_files(&self) -> Result<bool> {
        for first in hash_directories(&self.root)? {
            let first = self.root.join(first);
            for second in hash_directories(&first)? {
                if !names_in(&first.join(second))?.is_empty() {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// The relative path of every file that lies where the pool would put one.
    pub fn list(&self) -> Result<Vec<String>> {
        let top = hash_directories(&self.root)?;
        let listed = top.par_iter().map(|first| {
            let mut paths = Vec::new();
            for second in hash_directories(&self.root.join(first))? {
                let directory = format!("{first}/{second}");
                let names = names_in(&self.root.join(&directory))?;
                paths.extend(names.iter().map(|name| format!("{directory}/{name}")));
            }
            Ok(paths)
        });
        Ok(listed.collect::<Result<Vec<_>>>()?.concat())
    }

    /// Removes a file of [`Self::list`], and its directories if that empties them.
    pub fn remove(&self, relative_path: &str) -> Result<()> {
        let path = self.root.join(relative_path);
        match fs::remove_file(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            removed => removed.on_file("remove", &path)?,
        }
        for directory in path.ancestors().skip(1).take(2) {
            // Fails on a directory that holds anything, as it should.
            let _ = fs::remove_dir(directory);
        }
        Ok(())
    }
}

/// The sum that identifies a file, in hex: SHA-256 wherever it is known.
pub fn best_sum(file: &PackageFile) -> Option<(HashKind, String)> {
    let kinds = [
        HashKind::Sha256,
        HashKind::Sha512,
        HashKind::Sha1,
        HashKind::Md5,
    ];
    kinds
        .into_iter()
        .find_map(|kind| Some((kind, file.sums.hex(kind)?)))
}

/// Renames a file or a directory, and makes the directories above its new name.
fn rename_into_pool(from: &Path, to: &Path) -> io::Result<()> {
    // Cleanup may remove the directory, empty as it is, between the two steps.
    let mut attempts = 3;
    loop {
        attempts -= 1;
        match fs::create_dir_all(to.parent().unwrap_or(to)).and_then(|()| fs::rename(from, to)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound && attempts > 0 => {}
            moved => return moved,
        }
    }
}

fn read_if_present(path: &Path) -> Result<Option<Vec<u8>>> {
    match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        read => read.map(Some).on_file("read", path),
    }
}

/// Replaces a file in one step, durably. It is as open as its directory, whatever the umask, since
/// every user of the pool must read it.
fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    let directory = path.parent().unwrap_or(path);
    let write = || -> io::Result<()> {
        let mut file = tempfile::NamedTempFile::new_in(directory)?;
        let mode = fs::metadata(directory)?.permissions().mode() & 0o666;
        // Not every filesystem has modes.
        let _ = fs::set_permissions(file.path(), fs::Permissions::from_mode(mode));
        file.write_all(bytes)?;
        file.as_file().sync_all()?;
        file.persist(path)?;
        File::open(directory)?.sync_all()
    };
    write().on_file("write", path)
}

fn names_in(directory: &Path) -> Result<Vec<String>> {
    let entries = match fs::read_dir(directory) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries.on_file("list", directory)?,
    };
    let mut names = Vec::new();
    for entry in entries {
        names.extend(entry.on_file("list", directory)?.file_name().into_string());
    }
    Ok(names)
}

fn hash_directories(directory: &Path) -> Result<Vec<String>> {
    let mut names = names_in(directory)?;
    names.retain(|name| name.len() == 2 && name.bytes().all(|byte| byte.is_ascii_hexdigit()));
    Ok(names)
}
