//! `repo copy`, `repo move` and `repo import`.

use std::collections::HashSet;

use super::RepoError;
use super::contents::{add_and_save, check_addable, remove_and_save};
use super::retention::expired;
use crate::error::Result;
use crate::format::PackageKey;
use crate::ops::Shelf;
use crate::ops::package::{Collection, Dependencies, architectures_of, select, sort_for_listing};
use crate::query::Query;
use crate::store::{Reader, Repo};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TransferKind {
    /// From a repo.
    Copy,
    /// From a repo, which loses the packages in the same transaction.
    Move,
    /// From a mirror.
    Import,
}

impl TransferKind {
    pub fn source(self, name: &str) -> Collection<'_> {
        match self {
            Self::Copy | Self::Move => Collection::Repo(name),
            Self::Import => Collection::Mirror(name),
        }
    }
}

#[derive(Debug, Clone)]
pub struct Transfer<'a> {
    pub kind: TransferKind,
    pub from: &'a str,
    pub to: &'a str,
    pub query: Query,
    pub with_deps: bool,
    pub dry_run: bool,
}

/// Both in the order of listings.
#[derive(Debug, Clone, Default)]
pub struct Transferred {
    pub packages: Vec<PackageKey>,
    /// What the destination's retention policy removed to make room.
    pub pruned: Vec<PackageKey>,
}

pub fn transfer(shelf: &Shelf, transfer: &Transfer) -> Result<Transferred> {
    let _hold = shelf.hold()?;
    let packages = transfer.choose(shelf, &shelf.store.read()?)?;
    if transfer.dry_run {
        return transfer.preview(shelf, packages);
    }
    shelf.store.write(|txn| {
        let mut destination: Repo = txn.get(transfer.to)?;
        let pruned = add_and_save(txn, &mut destination, &packages)?;
        let done = transfer.check_nothing_is_lost(Transferred { packages, pruned })?;
        if transfer.kind == TransferKind::Move {
            let mut source: Repo = txn.get(transfer.from)?;
            remove_and_save(txn, &mut source, &done.packages)?;
        }
        Ok(done)
    })
}

impl Transfer<'_> {
    fn choose(&self, shelf: &Shelf, reader: &Reader) -> Result<Vec<PackageKey>> {
        let destination: Repo = reader.get(self.to)?;
        if self.kind != TransferKind::Import && self.from == self.to {
            return Err(RepoError::SameRepo(destination.name).into());
        }
        let available = &self.kind.source(self.from).keys(reader)?;
        let mut chosen = select(reader, available, &self.query)?;
        if self.with_deps {
            let present = &reader.keys(&destination.refs)?;
            let architectures = &architectures_of(shelf, present, available)?;
            let dependencies = Dependencies {
                available,
                present,
                architectures,
            };
            chosen = dependencies.add_to(shelf, reader, &chosen)?;
        }
        sort_for_listing(&mut chosen);
        Ok(chosen)
    }

    /// The same answer, and the same refusals, with nothing written.
    fn preview(&self, shelf: &Shelf, packages: Vec<PackageKey>) -> Result<Transferred> {
        let reader = shelf.store.read()?;
        let destination: Repo = reader.get(self.to)?;
        check_addable(&reader, &destination, &packages)?;
        let mut pruned = Vec::new();
        if let Some(policy) = &destination.retention {
            let mut keys = [packages.clone(), reader.keys(&destination.refs)?].concat();
            keys.sort_by(|a, b| a.without_edition().cmp(b.without_edition()));
            keys.dedup_by(|a, b| a.is_same_package(b));
            pruned = expired(&reader, &keys, policy, shelf.now())?;
        }
        self.check_nothing_is_lost(Transferred { packages, pruned })
    }

    /// A package that is moved and then pruned at once would be in neither repo.
    fn check_nothing_is_lost(&self, outcome: Transferred) -> Result<Transferred> {
        let pruned: HashSet<_> = outcome.pruned.iter().collect();
        match outcome.packages.iter().find(|key| pruned.contains(key)) {
            Some(lost) if self.kind == TransferKind::Move => {
                let (package, repo) = (lost.label(), self.to.to_owned());
                Err(RepoError::MovedIntoPruning { package, repo }.into())
            }
            _ => Ok(outcome),
        }
    }
}
