//! Choosing among the editions of a package, where a user names it by aptly's key.

use super::PackageError;
use crate::error::Result;
use crate::format::PackageKey;
use crate::store::{Mirror, Reader, RefList, Repo, Snapshot};

/// Takes the edition of the first list that holds one: of the preferred lists, the local repos, the
/// mirrors, and the snapshots from the newest. So a mirror never changes one's own packages.
pub(super) struct EditionChooser<'c> {
    reader: &'c Reader<'c>,
    preferred: &'c [&'c RefList],
    /// Read when a package first has several editions.
    others: Option<Vec<RefList>>,
}

impl<'c> EditionChooser<'c> {
    pub fn new(reader: &'c Reader<'c>, preferred: &'c [&'c RefList]) -> Self {
        Self {
            reader,
            preferred,
            others: None,
        }
    }

    /// The stored package that users know by this key.
    pub fn named(&mut self, text: &str) -> Result<PackageKey> {
        let chosen = self.choose(&self.reader.keys_shown_as(text)?)?;
        Ok(chosen.ok_or_else(|| PackageError::UnknownKey(text.to_owned()))?)
    }

    /// One of `keys`, which are in key order, for each package.
    pub fn one_each(&mut self, keys: &[PackageKey]) -> Result<Vec<PackageKey>> {
        let packages = keys.chunk_by(PackageKey::is_same_package);
        packages
            .filter_map(|editions| self.choose(editions).transpose())
            .collect()
    }

    fn choose(&mut self, editions: &[PackageKey]) -> Result<Option<PackageKey>> {
        if editions.len() > 1 {
            if self.others.is_none() {
                self.others = Some(all_lists(self.reader)?);
            }
            for refs in self
                .preferred
                .iter()
                .copied()
                .chain(self.others.iter().flatten())
            {
                let held = self
                    .reader
                    .edition_in(refs, &editions[editions.len() - 1])?;
                if let Some(held) = held.filter(|held| editions.contains(held)) {
                    return Ok(Some(held));
                }
            }
        }
        Ok(editions.last().cloned())
    }
}

fn all_lists(reader: &Reader) -> Result<Vec<RefList>> {
    let mut snapshots = reader.all::<Snapshot>()?;
    snapshots.sort_by_key(|snapshot| std::cmp::Reverse(snapshot.created));
    let repos = reader.all::<Repo>()?.into_iter().map(|repo| repo.refs);
    let mirrors = reader
        .all::<Mirror>()?
        .into_iter()
        .map(|mirror| mirror.refs);
    let snapshots = snapshots.into_iter().map(|snapshot| snapshot.refs);
    Ok(repos.chain(mirrors).chain(snapshots).collect())
}

/// Keys that a user gave, each of which must name a stored package.
pub fn stored_keys(
    reader: &Reader,
    keys: &[String],
    preferred: &[&RefList],
) -> Result<Vec<PackageKey>> {
    let mut chooser = EditionChooser::new(reader, preferred);
    keys.iter().map(|key| chooser.named(key)).collect()
}
