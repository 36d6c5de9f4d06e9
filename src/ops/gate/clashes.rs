//! New packages that ship a path which another package has, with neither giving way.
//!
//! The hashes of all paths are run past those of the new packages. Where two meet, the file lists
//! themselves decide.

use std::borrow::Cow;
use std::cmp::Ordering;

use foldhash::HashSet;
use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64;

use super::stock::{Part, Stock};
use crate::error::Result;
use crate::format::{PackageKey, deb};
use crate::ops::Shelf;
use crate::query::archive::{Id, Universe};
use crate::store::{FileList, Paths, Reader};

const UNKNOWN: [u8; 4] = [0xff; 4];

/// For each package the number of its paths, or [`UNKNOWN`], and then their hashes: four bytes each.
#[derive(Default)]
pub(super) struct PathHashes(pub Vec<u8>);

pub(super) struct Clash {
    pub new: Id,
    pub other: Id,
    first_path: String,
    paths: usize,
}

#[derive(Default)]
pub(super) struct Clashes {
    /// Sorted by the new package.
    pub found: Vec<Clash>,
    /// How many packages could not be compared, since their paths are not known.
    pub unknown: usize,
}

impl PathHashes {
    pub fn of_stored(shelf: &Shelf, txn: &Reader, keys: &[&str]) -> Result<Self> {
        let mut hashes = Self::default();
        for key in keys {
            hashes.push(stored_list(shelf, txn, key)?.as_deref());
        }
        Ok(hashes)
    }

    fn push(&mut self, list: Option<&[u8]>) {
        let start = self.0.len();
        self.0.extend(UNKNOWN);
        if let Some(list) = list {
            let (mut paths, mut count) = (Paths::new(list), 0u32);
            while paths.advance().is_some() {
                self.0.extend((xxh3_64(paths.path()) as u32).to_le_bytes());
                count += 1;
            }
            self.0[start..start + UNKNOWN.len()].copy_from_slice(&count.to_le_bytes());
        }
    }

    fn packages(&self) -> impl Iterator<Item = Option<&[[u8; 4]]>> {
        let mut words = self.0.as_chunks::<4>().0;
        std::iter::from_fn(move || match *words.split_off_first()? {
            UNKNOWN => Some(None),
            count => words
                .split_off(..u32::from_le_bytes(count) as usize)
                .map(Some),
        })
    }

    /// False if the paths of one of the packages have become known since.
    pub fn is_current(&self, txn: &Reader, keys: &[&str]) -> Result<bool> {
        for (hashes, key) in self.packages().zip(keys) {
            if hashes.is_none() && txn.has_file_list(&PackageKey::from_stored(key))? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// The bytes of a package's [`FileList`], from the store or else from its file, if that is here.
fn stored_list<'t>(shelf: &Shelf, txn: &'t Reader, key: &str) -> Result<Option<Cow<'t, [u8]>>> {
    let key = PackageKey::from_stored(key);
    if let Ok(Some(list)) = txn.file_list(&key) {
        return Ok(Some(list.into()));
    }
    let package = txn.find_package(key.as_str())?.unwrap_or_default();
    let file = package.files.first().filter(|it| shelf.pool.contains(it));
    let data = file.and_then(|file| deb::read_data(shelf.pool.open(file).ok()?).ok());
    Ok(data.map(|data| FileList::new(data.paths).into_bytes().into()))
}

/// The hashes of the new packages' paths.
struct NewPaths {
    /// A bit for each value of a hash's low bits, which rules out nearly all others at once.
    filter: Vec<u64>,
    owners: Vec<(u32, u32)>,
}

impl NewPaths {
    fn new(mut owners: Vec<(u32, u32)>) -> Self {
        owners.par_sort_unstable();
        let mut filter = vec![0; owners.len().next_power_of_two().clamp(1 << 10, 1 << 22)];
        for &(hash, _) in &owners {
            let (word, bit) = Self::place(filter.len(), hash);
            filter[word] |= bit;
        }
        Self { filter, owners }
    }

    fn place(words: usize, hash: u32) -> (usize, u64) {
        ((hash as usize >> 6) & (words - 1), 1 << (hash & 63))
    }

    fn may_have(&self, hash: u32) -> bool {
        let (word, bit) = Self::place(self.filter.len(), hash);
        self.filter[word] & bit != 0
    }

    fn owners(&self, hash: u32) -> impl Iterator<Item = Id> {
        let from = &self.owners[self.owners.partition_point(|&(it, _)| it < hash)..];
        let same = from.iter().take_while(move |&&(it, _)| it == hash);
        same.map(|&(_, id)| id as Id)
    }
}

struct Search<'s> {
    stock: &'s Stock<'s>,
    universe: &'s Universe<'s>,
}

pub(super) fn find<'s>(
    stock: &'s Stock<'s>,
    universe: &'s Universe<'s>,
    new: &[Id],
) -> Result<Clashes> {
    if new.is_empty() {
        return Ok(Clashes::default());
    }
    let search = Search { stock, universe };
    let new_paths = search.new_paths(new)?;
    let in_part = |part| search.in_part(part, &new_paths);
    let parts: Vec<Clashes> = stock.parts.par_iter().map(in_part).collect::<Result<_>>()?;
    let mut all = Clashes::default();
    for part in parts {
        all.found.extend(part.found);
        all.unknown += part.unknown;
    }
    all.found.sort_by_key(|clash| (clash.new, clash.other));
    Ok(all)
}

impl Search<'_> {
    fn list<'t>(&'t self, txn: &'t Reader, id: Id) -> Result<Option<Cow<'t, [u8]>>> {
        let key = self.universe.packages[id].key;
        match self.stock.unstored_paths.get(key) {
            Some(list) => Ok(Some(list.as_bytes().into())),
            None => stored_list(self.stock.shelf, txn, key),
        }
    }

    fn hashes(&self, txn: &Reader, ids: impl Iterator<Item = Id>) -> Result<PathHashes> {
        let mut hashes = PathHashes::default();
        for id in ids {
            hashes.push(self.list(txn, id)?.as_deref());
        }
        Ok(hashes)
    }

    fn new_paths(&self, new: &[Id]) -> Result<NewPaths> {
        let of_some = |ids: &[Id]| {
            let hashes = self.hashes(&self.stock.shelf.store.read()?, ids.iter().copied())?;
            let mut owners = Vec::new();
            for (own, &id) in hashes.packages().zip(ids) {
                let own = own.unwrap_or_default().iter();
                owners.extend(own.map(|&hash| (u32::from_le_bytes(hash), id as u32)));
            }
            Ok(owners)
        };
        let owners: Vec<Vec<_>> = new.par_chunks(256).map(of_some).collect::<Result<_>>()?;
        Ok(NewPaths::new(owners.concat()))
    }

    fn in_part(&self, part: &Part, new_paths: &NewPaths) -> Result<Clashes> {
        let (packages, txn) = (&self.universe.packages, self.stock.shelf.store.read()?);
        let hashes = match part.bucket {
            Some(bucket) => {
                let keys = Vec::from_iter(part.ids.clone().map(|id| packages[id].key));
                self.stock.cache.path_hashes(bucket, &keys)?
            }
            None => self.hashes(&txn, part.ids.clone())?,
        };
        let mut clashes = Clashes::default();
        for (own, other) in hashes.packages().zip(part.ids.clone()) {
            clashes.unknown += usize::from(own.is_none());
            let own = own.unwrap_or_default().iter();
            let own = own.map(|&hash| u32::from_le_bytes(hash));
            let met = own.filter(|&hash| new_paths.may_have(hash));
            let met = met.flat_map(|hash| new_paths.owners(hash));
            for new in HashSet::from_iter(met.filter(|&new| new != other)) {
                if !packages[new].may_share_paths_with(&packages[other]) {
                    clashes.found.extend(self.compare(&txn, new, other)?);
                }
            }
        }
        Ok(clashes)
    }

    fn compare(&self, txn: &Reader, new: Id, other: Id) -> Result<Option<Clash>> {
        let (ours, theirs) = (self.list(txn, new)?, self.list(txn, other)?);
        let [mut ours, mut theirs] =
            [&ours, &theirs].map(|list| Paths::new(list.as_deref().unwrap_or_default()));
        let (mut first_path, mut paths) = (None, 0);
        let mut has_more = ours.advance().and(theirs.advance()).is_some();
        while has_more {
            let order = ours.path().cmp(theirs.path());
            if order == Ordering::Equal {
                first_path.get_or_insert_with(|| String::from_utf8_lossy(ours.path()).into_owned());
                paths += 1;
            }
            let behind = if order.is_le() {
                &mut ours
            } else {
                &mut theirs
            };
            has_more = behind.advance().is_some();
        }
        Ok(first_path.map(|first_path| Clash {
            new,
            other,
            first_path,
            paths,
        }))
    }
}

impl Clash {
    pub fn describe(&self, universe: &Universe) -> String {
        let (path, other) = (&self.first_path, universe.packages[self.other].label());
        let paths = match self.paths - 1 {
            0 => format!("/{path} is"),
            more => format!("/{path} and {more} more are"),
        };
        format!("{paths} also in {other}, and neither replaces or conflicts with the other")
    }
}
