//! `changelogs/` under a prefix, laid out as `apt-get changelog` asks for it.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::prefix_url;
use crate::error::Result;
use crate::format::{PackageKey, pool_directory, without_epoch};
use crate::index::Placement;
use crate::store::{ChangelogAddress, ChangelogRecord, Location, Publication, Reader};
use crate::view::{DerivedFile, Deriver, PrefixState};

const DIRECTORY: &str = "changelogs";

/// What apt replaces with a [`change_path`].
const CHANGE_PATH: &str = "@CHANGEPATH@";

pub struct Changelogs;

/// The value of Release's `Changelogs`, in a storage whose top is at `base_url`.
pub fn changelogs_url(base_url: &str, location: &Location) -> String {
    format!(
        "{}/{}",
        prefix_url(base_url, location),
        file_path(CHANGE_PATH)
    )
}

pub(super) fn change_path(component: &str, source: &str, version: &str) -> String {
    let (directory, version) = (pool_directory(source), without_epoch(version));
    format!("{component}/{directory}/{source}_{version}")
}

fn file_path(change_path: &str) -> String {
    format!("{DIRECTORY}/{change_path}_changelog")
}

pub(super) fn upstream(publication: &Publication) -> Option<&str> {
    match &publication.current.options.fields.changelogs {
        Some(ChangelogAddress::Upstream(url)) => Some(url),
        _ => None,
    }
}

/// Visits the changelog of each published package, with its component.
fn visit(
    prefix: &PrefixState,
    mut visit: impl FnMut(&str, ChangelogRecord) -> ControlFlow<()>,
) -> Result<ControlFlow<()>> {
    if !prefix.txn.has_changelogs()? {
        return Ok(ControlFlow::Continue(()));
    }
    let own = prefix.publications.iter();
    for publication in own.filter(|one| upstream(one).is_none() && !one.current.is_verbatim()) {
        for (component, published) in &publication.current.components {
            let placement = Placement {
                distribution: &publication.location.distribution,
                component,
                options: &publication.current.options,
            };
            for bucket in published.refs.buckets() {
                let keys = prefix.txn.bucket_text(bucket)?.lines();
                // A damaged record is left for `db recover`.
                let found = keys.filter_map(|key| Some((key, prefix.txn.changelog(key).ok()??)));
                let mut shown =
                    found.filter(|(key, _)| placement.publishes(PackageKey::arch_in(key)));
                if shown.any(|(_, record)| visit(component, record).is_break()) {
                    return Ok(ControlFlow::Break(()));
                }
            }
        }
    }
    Ok(ControlFlow::Continue(()))
}

impl Deriver for Changelogs {
    fn directory(&self) -> Option<&'static str> {
        Some(DIRECTORY)
    }

    fn has_files(&self, prefix: &PrefixState) -> Result<bool> {
        Ok(visit(prefix, |_, _| ControlFlow::Break(()))?.is_break())
    }

    /// The packages of one source share a path, so one whose documentation is a link to another's
    /// has that one's changelog.
    fn files(&self, prefix: &PrefixState) -> Result<Vec<DerivedFile>> {
        let mut best: BTreeMap<String, ChangelogRecord> = BTreeMap::new();
        let _ = visit(prefix, |component, record| {
            let path = file_path(&change_path(component, &record.source, &record.version));
            let known = best.get(&path);
            if known.is_none_or(|known| record.is_debians && !known.is_debians) {
                best.insert(path, record);
            }
            ControlFlow::Continue(())
        })?;
        let file = |(path, ChangelogRecord { sha256, size, .. })| {
            let read = move |txn: &Reader| txn.changelog_text(sha256);
            DerivedFile::deferred(path, sha256, size, Arc::new(read))
        };
        Ok(best.into_iter().map(file).collect())
    }
}
