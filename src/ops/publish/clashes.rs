//! A pool path never gets other bytes in silence: clients, proxies and the other publications of
//! the prefix all expect the old ones.

use super::PublishError;
use super::grace::{PoolChanges, line_at};
use crate::error::{Error, ErrorKind, Result};
use crate::format::{Package, PackageKey};
use crate::index::listing::{FILES, Line};
use crate::index::{ListedFile, Owner, Placement, Until};
use crate::ops::Shelf;
use crate::store::{ListingId, Location, Publication, Reader, Repo, SourceId};
use crate::view::Node;

/// Refuses the first clash, or with `force` warns of each. Returns whether there was one.
pub(super) fn check(
    shelf: &Shelf,
    location: &Location,
    changes: &PoolChanges,
    force: bool,
) -> Result<bool> {
    let mut found = false;
    let mut report = |clash: Option<PublishError>| match clash {
        Some(clash) if force => {
            found = true;
            shelf.reporter.warning(&format!("overwriting: {clash}"));
            Ok(())
        }
        Some(clash) => Err(Error::from(clash)),
        None => Ok(()),
    };
    let (gone, came) = changes.lines();
    // What upstream does to its own paths, a verbatim publication can only follow.
    let own = |published, new: Line| {
        let clash = between(shelf, location, published, ListedFile::all(new))?;
        let Some(PublishError::Overwrite { path, .. }) = clash.as_ref().filter(|_| is_copy(new))
        else {
            return Ok::<_, Error>(clash);
        };
        if path.starts_with("pool/") {
            (shelf.reporter).warning(&format!("upstream has put other bytes at {path}"));
        }
        Ok(None)
    };
    for line in &came {
        report(within(*line)?)?;
        if let Some(before) = line_at(&gone, line.path) {
            report(own(before, *line)?)?;
        }
    }
    let txn = shelf.store.read()?;
    for publication in txn.publications_beside(location)? {
        // Of its own current files, those that matter are among the lines that are gone.
        let with_current = publication.location != *location;
        for id in listings(&publication, with_current) {
            let joined = txn.listing(id).and_then(|listing| {
                FILES.join(
                    &txn,
                    &listing,
                    &came,
                    |line| line.path,
                    |line, published| {
                        report(match with_current {
                            true => between(shelf, location, published, ListedFile::all(*line))?,
                            false => own(published, *line)?,
                        })
                    },
                )
            });
            match joined {
                Err(error) if error.kind() == ErrorKind::Damaged && !with_current => {}
                joined => joined?,
            }
        }
    }
    Ok(found)
}

/// For each of `added` that a publication of `repo` could not show, its index and the reason.
/// Turning such a package away keeps it from blocking every later update.
pub fn check_additions(
    shelf: &Shelf,
    txn: &Reader,
    repo: &Repo,
    added: &[(&PackageKey, &Package)],
) -> Result<Vec<(usize, Error)>> {
    let (source, now) = (SourceId::Repo(repo.id), shelf.now());
    let mut clashes = Vec::new();
    for publication in txn.publications_of(source)? {
        let mut wanted = Vec::new();
        let components = publication.current.components.iter();
        for (component, _) in components.filter(|(_, component)| component.source == source) {
            let placement = Placement {
                distribution: &publication.location.distribution,
                component,
                options: &publication.current.options,
            };
            for (index, (key, package)) in added.iter().enumerate() {
                let entries = placement.entries(key, package, now).into_iter();
                wanted.extend(entries.map(|(path, entry)| (path, entry, index)));
            }
        }
        wanted.sort_unstable();
        for neighbour in txn.publications_beside(&publication.location)? {
            for id in listings(&neighbour, true) {
                let listing = txn.listing(id)?;
                FILES.join(
                    txn,
                    &listing,
                    &wanted,
                    |(path, ..)| path.as_bytes(),
                    |(_, entry, index), published| {
                        if gets_own_directory(txn, repo, added[*index].0, published)? {
                            return Ok(());
                        }
                        let entries = ListedFile::parse(entry.as_bytes()).map(Ok).into_iter();
                        clashes.extend(
                            between(shelf, &publication.location, published, entries)?
                                .map(|clash| (*index, clash.into())),
                        );
                        Ok(())
                    },
                )?;
            }
        }
    }
    clashes.sort_by_key(|(index, _)| *index);
    clashes.dedup_by_key(|(index, _)| *index);
    Ok(clashes)
}

/// Whether the path is that of another epoch of the package, which the repo holds and will keep.
/// The two are then published apart.
fn gets_own_directory(
    txn: &Reader,
    repo: &Repo,
    new: &PackageKey,
    published: Line,
) -> Result<bool> {
    for entry in ListedFile::all(published) {
        let entry = entry?;
        let (Owner::Package(owner), Until::Superseded) = (entry.owner, entry.until) else {
            continue;
        };
        let owner = PackageKey::from_stored(owner);
        let is_sibling =
            (owner.name(), owner.arch()) == (new.name(), new.arch()) && epoch(&owner) != epoch(new);
        if is_sibling && repo.retention.is_none() && txn.edition_in(&repo.refs, &owner)?.is_some() {
            return Ok(true);
        }
    }
    Ok(false)
}

fn epoch(key: &PackageKey) -> &str {
    let epoch = key.version().split_once(':');
    epoch.map_or("", |(epoch, _)| epoch.trim_start_matches('0'))
}

fn listings(publication: &Publication, with_current: bool) -> impl Iterator<Item = ListingId> {
    let current = publication.current.file_listings();
    let current = current.filter(move |_| with_current).map(|(_, id)| id);
    current.chain(publication.in_grace)
}

fn is_copy(line: Line) -> bool {
    ListedFile::all(line).any(|entry| entry.is_ok_and(|it| matches!(it.owner, Owner::Copy(_))))
}

fn within(line: Line) -> Result<Option<PublishError>> {
    let entries: Vec<ListedFile> = ListedFile::all(line).collect::<Result<_>>()?;
    let differing = entries
        .windows(2)
        .find(|pair| !pair[0].same_bytes(&pair[1]));
    Ok(differing.map(|pair| PublishError::SharedPath {
        path: String::from_utf8_lossy(line.path).into_owned(),
        first: pair[0].describe(),
        second: pair[1].describe(),
    }))
}

fn between<'e>(
    shelf: &Shelf,
    location: &Location,
    published: Line,
    mut new: impl Iterator<Item = Result<ListedFile<'e>>>,
) -> Result<Option<PublishError>> {
    // Installer images are outside the pool, and are meant to be replaced. A copy's paths can be
    // anywhere.
    let is_guarded = |new: &ListedFile| {
        published.path.starts_with(b"pool/") || matches!(new.owner, Owner::Copy(_))
    };
    let Some(new) = new.next().transpose()?.filter(is_guarded) else {
        return Ok(None);
    };
    let mut reachable: Vec<ListedFile> = ListedFile::all(published).collect::<Result<_>>()?;
    reachable.retain(|entry| entry.is_reachable(shelf.now()));
    let path = String::from_utf8_lossy(published.path).into_owned();
    if reachable.iter().all(|entry| !entry.same_bytes(&new))
        && let Some(old) = reachable.first()
        && !is_served(shelf, location, &path, &new)?
    {
        return Ok(Some(PublishError::Overwrite {
            path,
            published: old.describe(),
            new: new.describe(),
        }));
    }
    Ok(None)
}

/// Whether clients get these bytes already, since another publication has put them there by force.
fn is_served(shelf: &Shelf, location: &Location, path: &str, new: &ListedFile) -> Result<bool> {
    let path = format!("{}/{path}", location.directory());
    let found = shelf
        .view(&location.storage)
        .lookup(path.trim_start_matches('/'))?;
    Ok(matches!(found, Some(Node::File(file)) if file.id.to_string() == new.sum))
}
