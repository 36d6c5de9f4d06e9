//! Loads every package that a comparison of states may meet.

use std::collections::HashMap;
use std::ops::Range;

use rayon::prelude::*;

use super::Unstored;
use super::bases::Bases;
use super::cache::{GateCache, relations_of};
use crate::error::Result;
use crate::format::PackageKey;
use crate::ops::Shelf;
use crate::query::archive::{Id, PackageRelations, Universe};
use crate::store::{BucketId, FileList, RefList};

/// Where packages come from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    /// The component at this position.
    Component(usize),
    Base,
    /// Named one by one, as what leaves or may come.
    Loose,
}

pub(super) struct Part {
    pub origin: Origin,
    pub bucket: Option<BucketId>,
    /// Its packages, in the [`Universe`].
    pub ids: Range<Id>,
    text: String,
}

pub(super) struct Stock<'s> {
    pub shelf: &'s Shelf,
    pub cache: GateCache<'s>,
    pub parts: Vec<Part>,
    /// By key.
    pub unstored_paths: HashMap<&'s str, &'s FileList>,
}

pub(super) struct Wanted<'w> {
    pub components: Vec<&'w RefList>,
    pub bases: &'w Bases,
    pub loose: &'w [PackageKey],
}

impl<'s> Stock<'s> {
    pub fn load(shelf: &'s Shelf, wanted: Wanted, unstored: &'s [Unstored<'s>]) -> Result<Self> {
        let components = wanted.components.iter().enumerate();
        let lists = (components.map(|(at, refs)| (Origin::Component(at), *refs)))
            .chain(wanted.bases.lists.iter().map(|refs| (Origin::Base, refs)));
        let buckets = lists.flat_map(|(origin, refs)| refs.buckets().map(move |it| (origin, it)));
        let cache = GateCache::new(shelf);
        let read = |(origin, bucket)| Ok(Part::new(origin, Some(bucket), cache.relations(bucket)?));
        let parts = Vec::from_iter(buckets).into_par_iter().map(read);
        let mut parts: Vec<Part> = parts.collect::<Result<_>>()?;

        let txn = shelf.store.read()?;
        let keyring = relations_of(&txn, &wanted.bases.keyring_package)?;
        parts.push(Part::new(Origin::Base, None, keyring));
        let mut loose = relations_of(&txn, wanted.loose)?;
        let lines = unstored.iter();
        loose.extend(lines.filter_map(|new| PackageRelations::line(new.key, new.package)));
        parts.push(Part::new(Origin::Loose, None, loose));

        let mut next = 0;
        for part in &mut parts {
            part.ids = next..next + part.ids.len();
            next = part.ids.end;
        }
        let paths = unstored.iter();
        let paths = paths.filter_map(|new| Some((new.key.as_str(), new.paths?)));
        Ok(Self {
            shelf,
            cache,
            parts,
            unstored_paths: paths.collect(),
        })
    }

    pub fn universe(&self) -> Universe<'_> {
        let count = self.parts.last().map_or(0, |part| part.ids.end);
        let mut packages = Vec::with_capacity(count);
        for part in &self.parts {
            packages.extend(part.text.lines().map(PackageRelations::parse));
        }
        Universe::new(packages)
    }

    /// For each package.
    pub fn origins(&self) -> Vec<Origin> {
        let parts = self.parts.iter();
        let origins = parts.flat_map(|part| part.ids.clone().map(|_| part.origin));
        origins.collect()
    }
}

impl Part {
    fn new(origin: Origin, bucket: Option<BucketId>, text: String) -> Self {
        let ids = 0..memchr::memchr_iter(b'\n', text.as_bytes()).count();
        Self {
            origin,
            bucket,
            ids,
            text,
        }
    }
}

impl Drop for Stock<'_> {
    fn drop(&mut self) {
        (self.cache).trim(self.parts.iter().filter_map(|part| part.bucket));
    }
}
