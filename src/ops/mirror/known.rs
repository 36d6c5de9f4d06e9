//! What the store knows already about upstream's packages.
//!
//! A key is made from sums, and an index seldom gives all of them. Taking the sums of a record of
//! the same files keeps the key as it was, and saves reading the files.

use std::collections::HashSet;

use super::catalogue::UpstreamPackage;
use super::trust;
use crate::error::Result;
use crate::format::{Checksums, HashKind, Package, PackageFile, PackageKey, PackageKind};
use crate::store::{Mirror, Reader};

/// Settles the sums of the entries that are on record, and decides which are left for later.
pub(super) fn recognise(
    reader: &Reader,
    mirror: &Mirror,
    entries: &mut [UpstreamPackage],
) -> Result<()> {
    let held: HashSet<&str> = reader.key_texts(&mirror.refs)?.into_iter().collect();
    for entry in entries {
        let records = reader.packages_like(&format!("{} ", entry.key.short()))?;
        let rank = |(key, record): &&(PackageKey, Package)| {
            (
                held.contains(key.as_str()),
                record.files.iter().all(has_key_sums),
            )
        };
        let same = records
            .iter()
            .filter(|(_, record)| has_same_files(&entry.package, record));
        let best = same.max_by_key(rank);
        if let Some((_, record)) =
            best.filter(|best| mirror.on_demand || rank(best) != (false, false))
        {
            for file in &mut entry.package.files {
                adopt_sums(file, &record.files);
            }
            entry.key = entry.package.key();
            entry.is_settled = true;
        }

        if mirror.on_demand {
            // apt refuses a file that has only weak sums. And a key made without SHA-256 may be
            // that of an earlier build. A download gives the sums that are lacking.
            let is_taken = !entry.is_settled
                && records
                    .iter()
                    .any(|(key, _)| key.is_same_package(&entry.key));
            let is_strong = |file: &PackageFile| trust::is_strong(&file.sums);
            entry.is_deferred = !is_taken && entry.package.files.iter().all(is_strong);
            entry.is_settled |= entry.is_deferred;
        } else if !entry.is_settled && entry.package.kind == PackageKind::Source {
            // The revisions of a source share their upstream tarball.
            for (_, mut record) in
                reader.packages_like(&format!("Psource {} ", entry.key.name()))?
            {
                record.files.retain(has_all_sums);
                for file in &mut entry.package.files {
                    adopt_sums(file, &record.files);
                }
            }
        }
    }
    Ok(())
}

pub(super) fn has_all_sums(file: &PackageFile) -> bool {
    file.sums.kinds().count() == HashKind::ALL.len()
}

/// Early versions of aptly recorded no SHA-512, which is no part of a key.
fn has_key_sums(file: &PackageFile) -> bool {
    file.sums.md5.is_some() && file.sums.sha1.is_some() && file.sums.sha256.is_some()
}

fn has_same_files(offered: &Package, record: &Package) -> bool {
    let is_recorded = |file| record.files.iter().any(|known| is_same_file(file, known));
    offered.files.len() == record.files.len() && offered.files.iter().all(is_recorded)
}

fn adopt_sums(file: &mut PackageFile, recorded: &[PackageFile]) {
    if let Some(known) = recorded.iter().find(|known| is_same_file(file, known)) {
        file.sums = known.sums;
        file.pool_path.clone_from(&known.pool_path);
        // Or else every update would write every record again.
        if let Some((place, before)) = file.upstream.as_mut().zip(known.upstream.as_ref())
            && place.mirror == before.mirror
        {
            place.seen = before.seen.or(place.seen);
        }
    }
}

fn is_same_file(offered: &PackageFile, known: &PackageFile) -> bool {
    offered.name == known.name && are_same_bytes(&offered.sums, &known.sums)
}

/// No sum differs, and one that agrees is strong, or is the best that upstream gives.
fn are_same_bytes(offered: &Checksums, known: &Checksums) -> bool {
    let Some(best) = offered.kinds().next_back() else {
        return false;
    };
    let mut shared = offered.kinds().filter(|kind| known.digest(*kind).is_some());
    offered.verify(known).is_ok() && shared.any(|kind| kind >= best.min(HashKind::Sha256))
}
