//! Where a publication's Release sends `apt-get changelog`.

use std::collections::{BTreeSet, HashSet};

use super::draft::Draft;
use crate::error::Result;
use crate::ops::Shelf;
use crate::site::changelogs_url;
use crate::store::{
    ChangelogAddress, Location, Mirror, MirrorId, Parents, Reader, Snapshot, SourceId,
};

/// What one of a publication's ancestors says about changelogs.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Ancestor {
    Repo,
    /// With the `Changelogs` of its Release, or nothing.
    Mirror(String),
    Dropped,
}

/// Upstream's address if all packages come from mirrors that agree on one, and otherwise our own.
pub(super) fn address(
    shelf: &Shelf,
    location: &Location,
    draft: &Draft,
) -> Result<Option<ChangelogAddress>> {
    if !shelf.config.changelogs {
        return Ok(None);
    }
    let sources = draft.indexes.components.values().map(|one| one.source);
    let ancestors = Vec::from_iter(ancestors(&shelf.store.read()?, sources));
    Ok(match (&ancestors[..], &draft.options.fields.changelogs) {
        ([Ancestor::Mirror(url)] | [Ancestor::Mirror(url), Ancestor::Dropped], _) => {
            Some(ChangelogAddress::Upstream(url.clone()))
        }
        ([Ancestor::Dropped], known @ Some(ChangelogAddress::Upstream(_))) => known.clone(),
        _ => (shelf.base_url(&location.storage))
            .map(|base_url| ChangelogAddress::Own(changelogs_url(&base_url, location))),
    })
}

/// A record that cannot be read counts as dropped, so that it stops no publish.
fn ancestors(txn: &Reader, sources: impl Iterator<Item = SourceId>) -> BTreeSet<Ancestor> {
    let (mut found, mut seen, mut pending) = (BTreeSet::new(), HashSet::new(), Vec::new());
    for source in sources {
        match source {
            SourceId::Snapshot(id) => pending.push(id),
            SourceId::Repo(_) => found.extend([Ancestor::Repo]),
            SourceId::Mirror(id) => found.extend([mirror(txn, id)]),
        }
    }
    while let Some(id) = pending.pop().filter(|_| !found.contains(&Ancestor::Repo)) {
        let snapshot = txn.by_id::<Snapshot>(id).ok().flatten();
        found.insert(match snapshot.map(|snapshot| snapshot.parents) {
            None => Ancestor::Dropped,
            Some(Parents::Repo(_)) => Ancestor::Repo,
            Some(Parents::Mirror(id)) => mirror(txn, id),
            // It was made from keys, which may be anyone's.
            Some(Parents::Snapshots(ids)) if ids.is_empty() => Ancestor::Repo,
            Some(Parents::Snapshots(ids)) => {
                pending.extend(ids.into_iter().filter(|id| seen.insert(*id)));
                continue;
            }
        });
    }
    found
}

fn mirror(txn: &Reader, id: MirrorId) -> Ancestor {
    let Ok(Some(mirror)) = txn.by_id::<Mirror>(id) else {
        return Ancestor::Dropped;
    };
    let mut fields = mirror.release.iter();
    let field = fields.find(|(name, _)| name.eq_ignore_ascii_case("Changelogs"));
    let url = field.map(|(_, url)| url.trim());
    let one_line = url.filter(|url| !url.contains(char::is_control));
    Ancestor::Mirror(one_line.unwrap_or_default().to_owned())
}
