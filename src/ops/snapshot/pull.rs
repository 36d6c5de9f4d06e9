//! `snapshot pull`: one snapshot, with some packages taken from another.

use std::collections::HashMap;

use super::create::derived;
use crate::error::Result;
use crate::format::PackageKey;
use crate::ops::Shelf;
use crate::ops::package::{
    Dependencies, Queries, architectures_of, check_one_build_each, newest_only, select,
    sort_for_listing,
};
use crate::query::{is_for_architecture, runs_on};
use crate::store::{Reader, Snapshot};

#[derive(Debug, Clone)]
pub struct Pull<'a> {
    /// The snapshot to start from.
    pub base: &'a str,
    /// The snapshot to take packages from.
    pub source: &'a str,
    /// The name of the result.
    pub destination: &'a str,
    pub wanted: Queries,
    pub no_deps: bool,
    /// Keep the base's other versions of what is pulled.
    pub no_remove: bool,
    /// Pull every version that matches, not only the newest.
    pub all_matches: bool,
    pub dry_run: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Change {
    Removed(PackageKey),
    Added(PackageKey),
}

#[derive(Debug, Clone)]
pub struct Pulled {
    /// By name; what a package replaces comes just before it.
    pub changes: Vec<Change>,
    /// `None` after a dry run.
    pub snapshot: Option<Snapshot>,
}

pub fn pull(shelf: &Shelf, pull: &Pull) -> Result<Pulled> {
    let _hold = shelf.hold()?;
    let reader = shelf.store.read()?;
    let (base, source): (Snapshot, Snapshot) = (reader.get(pull.base)?, reader.get(pull.source)?);
    let present = reader.keys(&base.refs)?;
    let added = pull.choose(shelf, &reader, &present, &reader.keys(&source.refs)?)?;
    drop(reader);
    let changes = pull.changes(present, &added)?;
    if pull.dry_run {
        return Ok(Pulled {
            changes,
            snapshot: None,
        });
    }
    let description = format!(
        "Pulled into '{}' with '{}' as source, pull request was: '{}'",
        base.name, source.name, pull.wanted.as_written
    );
    let removed = changes.iter().filter_map(|change| match change {
        Change::Removed(key) => Some(key),
        Change::Added(_) => None,
    });
    let snapshot = shelf.store.write(|txn| {
        let refs = txn.edit_refs(&base.refs, &added, removed)?;
        // Nearly all the packages are the base's, so its AppStream files describe them best.
        let base_files = base.extra_files.clone();
        let mut snapshot = derived(txn, pull.destination, &[base, source], refs, description)?;
        snapshot.extra_files.extend(base_files);
        txn.save(&snapshot)?;
        Ok(snapshot)
    })?;
    Ok(Pulled {
        changes,
        snapshot: Some(snapshot),
    })
}

impl Pull<'_> {
    fn choose(
        &self,
        shelf: &Shelf,
        reader: &Reader,
        present: &[PackageKey],
        available: &[PackageKey],
    ) -> Result<Vec<PackageKey>> {
        let architectures = &architectures_of(shelf, present, available)?;
        let mut chosen = select(reader, available, &self.wanted.query)?;
        chosen.retain(|key| architectures.iter().any(|it| runs_on(key.arch(), it)));
        if !self.no_deps {
            chosen = Dependencies {
                available,
                present,
                architectures,
            }
            .add_to(shelf, reader, &chosen)?;
        }
        if !self.all_matches {
            chosen = newest_only(&chosen);
        }
        sort_for_listing(&mut chosen);
        Ok(chosen)
    }

    fn changes(&self, mut present: Vec<PackageKey>, added: &[PackageKey]) -> Result<Vec<Change>> {
        if self.no_remove {
            check_one_build_each(present.iter().chain(added))?;
            return Ok(added.iter().cloned().map(Change::Added).collect());
        }
        sort_for_listing(&mut present);
        let mut by_name: HashMap<&str, Vec<&PackageKey>> = HashMap::new();
        for key in &present {
            by_name.entry(key.name()).or_default().push(key);
        }
        let mut changes = Vec::new();
        for key in added {
            if let Some(held) = by_name.get_mut(key.name()) {
                let replaced =
                    held.extract_if(.., |old| is_for_architecture(old.arch(), key.arch()));
                changes.extend(replaced.cloned().map(Change::Removed));
            }
            changes.push(Change::Added(key.clone()));
        }
        Ok(changes)
    }
}
