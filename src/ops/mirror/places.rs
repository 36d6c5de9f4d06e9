//! Where a mirror's files can be had: upstream, and then its fallbacks. The sums decide.

use jiff::{SignedDuration, Timestamp};

use super::MirrorError;
use crate::error::Result;
use crate::fetch::Address;
use crate::format::PackageFile;
use crate::store::{Mirror, MirrorId, Reader};
use crate::view::format_history_time;

/// In a fallback, a time at which upstream had the file, written as snapshot services take it.
const SNAPSHOT_ID: &str = "@SNAPSHOTID@";
/// A snapshot service sees a new file some hours after a mirror can.
const SERVICE_LAG: SignedDuration = SignedDuration::from_hours(24);

/// The addresses of `file` in the order in which to try them. Its mirror may have been dropped.
pub fn addresses(reader: &Reader, file: &PackageFile) -> Result<Vec<Address>> {
    let nowhere = || MirrorError::NoUpstream {
        name: file.name.clone(),
    };
    let id = MirrorId(file.upstream.as_ref().ok_or_else(nowhere)?.mirror);
    let root = reader.archive_root(id)?.ok_or_else(nowhere)?;
    let places = Places {
        root: root.parse()?,
        fallbacks: reader.fallbacks(id)?,
    };
    places.of(file)
}

pub(super) struct Places {
    root: Address,
    fallbacks: Vec<String>,
}

impl Places {
    pub fn new(mirror: &Mirror) -> Result<Self> {
        Ok(Self {
            root: mirror.archive_root.parse()?,
            fallbacks: mirror.fallbacks.clone(),
        })
    }

    pub fn of(&self, file: &PackageFile) -> Result<Vec<Address>> {
        let Some(upstream) = &file.upstream else {
            let name = file.name.clone();
            return Err(MirrorError::NoUpstream { name }.into());
        };
        let mut roots = vec![self.root.clone()];
        let seen = upstream.seen.and_then(|at| Timestamp::from_second(at).ok());
        for fallback in &self.fallbacks {
            for time in times_to_try(seen) {
                roots.push(fallback_root(fallback, time)?);
            }
        }
        roots.dedup();
        // Not every copy of an archive has its indexes by hash.
        let by_name = upstream.path.rsplit_once("by-hash/");
        let by_name = by_name
            .filter(|(_, rest)| rest.matches('/').count() == 1 && !rest.ends_with(&file.name))
            .map(|(directory, _)| [directory, &file.name].concat());
        let paths = Vec::from_iter([upstream.path.clone()].into_iter().chain(by_name));
        let joined = |root: Address| paths.iter().map(move |path| root.join(path));
        Ok(roots.into_iter().flat_map(joined).collect())
    }
}

fn times_to_try(seen: Option<Timestamp>) -> [Timestamp; 2] {
    let now = Timestamp::now();
    let seen = seen.unwrap_or(now);
    [seen, seen.checked_add(SERVICE_LAG).unwrap_or(now).min(now)]
}

pub(super) fn fallback_root(fallback: &str, time: Timestamp) -> Result<Address> {
    let url = fallback.replace(SNAPSHOT_ID, &format_history_time(time));
    Ok(url.parse()?)
}
