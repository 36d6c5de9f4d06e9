//! What stands at a path.

use std::time::{Duration, SystemTime};

use super::derived::Source;
use crate::format::{PackageFile, PackageKey, Sha256};
use crate::index::{ListedFile, Owner, Until};
use crate::store::{CopyKind, LayoutId, PublishedFile, split_name};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Node {
    Directory,
    File(File),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct File {
    pub size: u64,
    /// In seconds. It may be a little ahead of the clock after a burst of publishes.
    pub mtime: i64,
    /// The same for the same bytes: their SHA-256, unless a mirror knows them by another sum only,
    /// or a derived file is named by what it is made from.
    pub id: Sha256,
    pub role: Role,
    /// No current index names it: it is there for clients that read an earlier one.
    pub is_in_grace: bool,
    pub(super) content: Content,
}

/// In the order in which a copy of the tree must be brought up to date.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Role {
    /// A package's file, in `pool/` or among the installer images.
    Package,
    /// A file whose name says what is in it.
    ByHash,
    /// A file beside the archive, such as its key or its front page.
    Derived,
    Index,
    Release,
    /// `Release.gpg`.
    Signature,
    InRelease,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Content {
    Layout(LayoutId),
    Package(PoolEntry),
    Derived(Source),
}

/// How a file of the pool is known.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum PoolEntry {
    /// The key of the package that has a file with this id.
    Key(Box<str>),
    /// A file of a verbatim copy, which may be an index too.
    Copied(Box<PackageFile>),
}

impl PoolEntry {
    pub fn label(&self) -> String {
        match self {
            Self::Key(key) => PackageKey::from_stored(key).label(),
            Self::Copied(file) => file.name.clone(),
        }
    }
}

impl Role {
    fn of_copied(kind: CopyKind, path: &str) -> Self {
        match (kind, split_name(path).1) {
            (CopyKind::Package, _) => Self::Package,
            (CopyKind::ByHash, _) => Self::ByHash,
            (CopyKind::Index | CopyKind::HashedIndex, _) => Self::Index,
            (CopyKind::Release, "InRelease") => Self::InRelease,
            (CopyKind::Release, "Release.gpg") => Self::Signature,
            (CopyKind::Release, _) => Self::Release,
        }
    }
}

impl File {
    pub fn modified(&self) -> SystemTime {
        SystemTime::UNIX_EPOCH + Duration::from_secs(self.mtime.try_into().unwrap_or(0))
    }

    /// Whether the view made it, and no generation names it.
    pub fn is_derived(&self) -> bool {
        matches!(self.content, Content::Derived(_))
    }

    /// Whether other bytes can take this file's path only by force. It can still disappear.
    pub fn is_immutable(&self, path: &str) -> bool {
        match self.role {
            Role::ByHash => true,
            // Installer images are replaced under the same names.
            Role::Package => path.split('/').any(|name| name == "pool"),
            _ => false,
        }
    }

    /// Without `public`, so that a shared cache keeps nothing that took a token to get.
    pub fn cache_control(&self, path: &str) -> &'static str {
        if self.is_immutable(path) {
            "max-age=31536000, immutable"
        } else {
            "no-cache"
        }
    }

    /// From a closed list, since names come from uploads and a browser must run none of them.
    /// The names of derived files are our own.
    pub fn content_type(&self, path: &str) -> &'static str {
        let name = path.rsplit('/').next().unwrap_or(path);
        match (
            name.rsplit_once('.').map(|(_, extension)| extension),
            self.role,
        ) {
            (Some("deb" | "udeb" | "ddeb"), _) => "application/vnd.debian.binary-package",
            (Some("gz"), _) => "application/gzip",
            (Some("xz"), _) => "application/x-xz",
            (Some("bz2"), _) => "application/x-bzip2",
            (Some("zst"), _) => "application/zstd",
            (Some("html"), Role::Derived) => "text/html; charset=utf-8",
            (Some("css"), Role::Derived) => "text/css; charset=utf-8",
            (Some("js"), Role::Derived) => "text/javascript; charset=utf-8",
            (Some("json"), Role::Derived) => "application/json",
            (Some("atom"), Role::Derived) => "application/atom+xml",
            (Some("asc" | "gpg"), Role::Derived) => "application/pgp-keys",
            (Some("dsc"), _)
            | (_, Role::Derived)
            | (None, Role::Index)
            | (_, Role::Release | Role::Signature | Role::InRelease) => "text/plain; charset=utf-8",
            _ => "application/octet-stream",
        }
    }

    pub(super) fn from_index(file: &PublishedFile, role: Role) -> Self {
        Self {
            size: file.sums.size,
            mtime: file.mtime,
            id: file.sums.sha256.unwrap_or(file.layout.0),
            role,
            is_in_grace: false,
            content: Content::Layout(file.layout),
        }
    }

    pub(super) fn from_entry(path: &[u8], entry: &ListedFile) -> Self {
        let (role, content) = match entry.owner {
            Owner::Package(key) => (Role::Package, Content::Package(PoolEntry::Key(key.into()))),
            Owner::Copy(copied) => {
                let path = String::from_utf8_lossy(path);
                let file = copied.pool_file(&path, entry.sum, entry.size, Some(entry.mtime));
                let content = Content::Package(PoolEntry::Copied(Box::new(file)));
                (Role::of_copied(copied.kind, &path), content)
            }
            Owner::Index(layout) => (Role::ByHash, Content::Layout(layout)),
        };
        Self {
            size: entry.size,
            mtime: entry.mtime,
            id: id_of_sum(entry.sum),
            role,
            is_in_grace: entry.until != Until::Superseded,
            content,
        }
    }
}

pub(super) fn id_of_sum(hex: &str) -> Sha256 {
    hex.parse().unwrap_or_else(|_| Sha256::of(hex.as_bytes()))
}
