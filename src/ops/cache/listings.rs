//! Finding one path in the listings of a copy.

use std::ops::ControlFlow;
use std::sync::Arc;

use crate::error::Result;
use crate::format::PackageFile;
use crate::index::listing::FILES;
use crate::index::{ListedFile, Owner};
use crate::store::{CopiedFile, CopyKind, Listing, ListingId, MirrorId, Reader};

/// That of a Debian-sized index takes about 60 kB.
const LISTINGS: usize = 256;

pub(super) struct Listings(quick_cache::sync::Cache<ListingId, Arc<Listing>>);

impl Default for Listings {
    fn default() -> Self {
        Self(quick_cache::sync::Cache::new(LISTINGS))
    }
}

impl Listings {
    /// The file at `path`, with its place at `origin`.
    pub fn find(
        &self,
        txn: &Reader,
        id: ListingId,
        path: &str,
        origin: MirrorId,
    ) -> Result<Option<(PackageFile, CopyKind)>> {
        let listing = (self.0).get_or_insert_with(&id, || txn.listing(id).map(Arc::new))?;
        let found = FILES.scan(txn, &listing, path.as_bytes(), |line| {
            let entry = ListedFile::all(line).next().transpose()?;
            let entry = entry.filter(|_| line.path == path.as_bytes());
            Ok(ControlFlow::Break(entry))
        })?;
        Ok(found.flatten().and_then(|entry| {
            let Owner::Copy(copied) = entry.owner else {
                return None;
            };
            let mirror = Some(origin);
            let placed = CopiedFile { mirror, ..copied };
            Some((
                placed.pool_file(path, entry.sum, entry.size, None),
                copied.kind,
            ))
        }))
    }
}

/// The same file, of an archive whose root is `base` under the upstream's URL.
pub(super) fn under(base: &str, mut file: PackageFile) -> PackageFile {
    if let Some(upstream) = &mut file.upstream {
        upstream.path.insert_str(0, base);
    }
    file
}
