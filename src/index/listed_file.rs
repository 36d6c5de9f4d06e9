//! A value in a listing of files: which bytes stand at a path, and for how long.

use std::fmt;

use jiff::Timestamp;

use super::listing::Line;
use crate::error::Result;
use crate::format::{PackageFile, PackageKey};
use crate::store::{CopiedFile, CopyKind, LayoutId, Table};

/// Written as `SUM SIZE MTIME UNTIL OWNER`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ListedFile<'t> {
    /// In hex; see [`crate::pool::best_sum`].
    pub sum: &'t str,
    pub size: u64,
    pub mtime: i64,
    pub until: Until,
    pub owner: Owner<'t>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Until {
    /// It is part of a generation.
    Superseded,
    /// Superseded, and reachable up to this second.
    Time(i64),
    /// Superseded, and reachable until the next publish that cleans up.
    NextPublish,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Owner<'t> {
    /// A package key.
    Package(&'t str),
    Index(LayoutId),
    /// A file of a verbatim copy.
    Copy(CopiedFile<'t>),
}

impl<'t> ListedFile<'t> {
    pub fn parse(value: &'t [u8]) -> Option<Self> {
        let mut words = std::str::from_utf8(value).ok()?.splitn(5, ' ');
        Some(Self {
            sum: words.next()?,
            size: words.next()?.parse().ok()?,
            mtime: words.next()?.parse().ok()?,
            until: match words.next()? {
                "-" => Until::Superseded,
                "next" => Until::NextPublish,
                seconds => Until::Time(seconds.parse().ok()?),
            },
            owner: {
                let owner = words.next()?;
                match owner.split_at_checked(1) {
                    Some(("L", id)) => Owner::Index(LayoutId(id.parse().ok()?)),
                    Some(("C", copied)) => Owner::Copy(CopiedFile::parse(copied)?),
                    _ => Owner::Package(owner),
                }
            },
        })
    }

    /// The entries of a line. Several packages can share a file, such as an orig tarball.
    pub fn all(line: Line<'t>) -> impl Iterator<Item = Result<Self>> {
        line.values().map(move |value| {
            Self::parse(value).ok_or_else(|| Table::Listings.damaged(line.path, "bad entry"))
        })
    }

    /// Whose file it is, for a message.
    pub fn describe(&self) -> String {
        match self.owner {
            Owner::Package(key) => {
                let sum = self.sum.get(..12).unwrap_or(self.sum);
                format!("{} ({sum})", PackageKey::from_stored(key).label())
            }
            Owner::Index(_) => "an index".to_owned(),
            Owner::Copy(_) => format!("upstream's file ({:.12})", self.sum),
        }
    }

    pub fn is_of_package(&self) -> bool {
        match self.owner {
            Owner::Package(_) => true,
            Owner::Index(_) => false,
            Owner::Copy(copied) => copied.kind == CopyKind::Package,
        }
    }

    /// The pool file that a verbatim copy has at `path`, which is the entry's.
    pub fn copied_file(&self, path: &str) -> Option<PackageFile> {
        let Owner::Copy(copied) = self.owner else {
            return None;
        };
        Some(copied.pool_file(path, self.sum, self.size, Some(self.mtime)))
    }

    pub fn is_reachable(&self, now: Timestamp) -> bool {
        !matches!(self.until, Until::Time(until) if until <= now.as_second())
    }

    /// A file that was never fetched may be known by another kind of sum; then size must do.
    pub fn same_bytes(&self, other: &ListedFile) -> bool {
        self.size == other.size && (self.sum == other.sum || self.sum.len() != other.sum.len())
    }
}

impl fmt::Display for ListedFile<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {} ", self.sum, self.size, self.mtime)?;
        match self.until {
            Until::Superseded => f.write_str("- ")?,
            Until::NextPublish => f.write_str("next ")?,
            Until::Time(seconds) => write!(f, "{seconds} ")?,
        }
        match self.owner {
            Owner::Package(key) => f.write_str(key),
            Owner::Index(id) => write!(f, "L{id}"),
            Owner::Copy(copied) => write!(f, "C{copied}"),
        }
    }
}
