//! Where a publication's Release sends `apt-get changelog`.

use std::collections::{BTreeSet, HashSet};

use super::draft::Draft;
use crate::error::Result;
use crate::ops::Shelf;
use crate::site::changelogs_url;
use crate::store::{ChangelogAddress, Location, Mirror, Parents, Reader, Snapshot, SourceId};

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
        if let SourceId::Snapshot(id) = source {
            pending.push(id);
        } else {
            found.insert(Ancestor::Repo);
        }
    }
    while let Some(id) = pending.pop().filter(|_| !found.contains(&Ancestor::Repo)) {
        let snapshot = txn.by_id::<Snapshot>(id).ok().flatten();
        found.insert(match snapshot.map(|snapshot| snapshot.parents) {
            None => Ancestor::Dropped,
            Some(Parents::Repo(_)) => Ancestor::Repo,
            Some(Parents::Mirror(id)) => match txn.by_id::<Mirror>(id) {
                Ok(Some(mirror)) => Ancestor::Mirror(address_of(&mirror)),
                _ => Ancestor::Dropped,
            },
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

fn address_of(mirror: &Mirror) -> String {
    let mut fields = mirror.release.iter();
    let field = fields.find(|(name, _)| name.eq_ignore_ascii_case("Changelogs"));
    let url = field.map(|(_, url)| url.trim());
    let one_line = url.filter(|url| !url.contains(char::is_control));
    one_line.unwrap_or_default().to_owned()
}
