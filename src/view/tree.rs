//! The prefixes of one storage, at one moment.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::Arc;

use jiff::Timestamp;
use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::derived::{DerivedFiles, MadeFiles};
use super::history::History;
use super::prefix_files::PrefixFiles;
use super::{Derivers, File, Node};
use crate::error::Result;
use crate::store::{Listing, ListingId, Location, Publication, Reader};

/// Every publish makes new listings, so a count alone would let a large archive's fill the memory.
const CACHE_BYTES: u64 = 32 << 20;
/// A low estimate makes few shards, each with room for the largest listing.
const CACHE_ENTRIES: usize = 256;

pub(super) type ListingCache = Cache<ListingId, Arc<Listing>, BySize>;

pub(super) fn listing_cache() -> ListingCache {
    Cache::with_weighter(CACHE_ENTRIES, CACHE_BYTES, BySize)
}

#[derive(Clone)]
pub(super) struct BySize;

impl Weighter<ListingId, Arc<Listing>> for BySize {
    fn weight(&self, _: &ListingId, listing: &Arc<Listing>) -> u64 {
        // So that small listings are bounded in number too.
        const ENTRY_BYTES: usize = 8 << 10;
        let sizes = listing
            .chunks
            .iter()
            .map(|chunk| size_of_val(chunk) + chunk.first.len() + chunk.last.len());
        (ENTRY_BYTES + sizes.sum::<usize>()) as u64
    }
}

/// What one call looks through: the transaction that its tree is from, and the time.
pub(super) struct ReadContext<'l> {
    pub txn: &'l Reader<'l>,
    pub now: Timestamp,
    pub listings: &'l ListingCache,
    pub made: &'l MadeFiles,
}

impl ReadContext<'_> {
    pub fn listing(&self, id: ListingId) -> Result<Arc<Listing>> {
        self.listings
            .get_or_insert_with(&id, || self.txn.listing(id).map(Arc::new))
    }
}

#[derive(Default)]
struct Prefix {
    files: PrefixFiles,
    history: History,
    derived: DerivedFiles,
}

pub(super) struct Tree {
    pub change_count: u64,
    pub derivers: Derivers,
    /// By directory: empty, or with a `/` at its end.
    prefixes: BTreeMap<String, Prefix>,
}

/// A path as the start of the paths inside it.
pub(super) fn as_directory(path: &str) -> String {
    if path.is_empty() {
        String::new()
    } else {
        format!("{path}/")
    }
}

impl Tree {
    pub fn load(
        txn: &Reader,
        shows: impl Fn(&Location) -> bool,
        change_count: u64,
        derivers: Derivers,
    ) -> Result<Self> {
        let mut publications = txn.publications()?;
        publications.retain(|publication| shows(&publication.location));
        publications.sort_by_key(|publication| Reverse(publication.overwrote));

        let mut prefixes: BTreeMap<String, Prefix> = BTreeMap::new();
        let mut in_grace = Vec::new();
        let mut by_prefix: BTreeMap<String, Vec<Publication>> = BTreeMap::new();
        for publication in publications {
            let directory = as_directory(publication.location.directory());
            in_grace.extend(publication.in_grace.map(|id| (directory.clone(), id)));
            let prefix = prefixes.entry(directory.clone()).or_default();
            prefix
                .files
                .add_generation(&publication.location.distribution, &publication.current);
            if publication.current.options.expose_history {
                prefix.history.add(publication.clone());
            }
            by_prefix.entry(directory).or_default().push(publication);
        }
        for (directory, publications) in by_prefix {
            prefixes.entry(directory).or_default().derived =
                DerivedFiles::new(&derivers, publications);
        }
        // Last, so that a current file always wins over a superseded one.
        for (directory, id) in in_grace {
            prefixes.entry(directory).or_default().files.add_listing(id);
        }
        Ok(Self {
            change_count,
            derivers,
            prefixes,
        })
    }

    /// The prefixes that hold `path`, each with the rest of the path.
    fn around<'t>(&'t self, path: &'t str) -> impl Iterator<Item = (&'t Prefix, &'t str)> {
        let starts = [0]
            .into_iter()
            .chain(path.match_indices('/').map(|(at, _)| at + 1));
        starts.filter_map(|start| Some((self.prefixes.get(&path[..start])?, &path[start..])))
    }

    /// The rest of each prefix that is `directory` or lies inside it.
    fn inside<'t>(&'t self, directory: &'t str) -> impl Iterator<Item = &'t str> {
        let later = self
            .prefixes
            .range::<str, _>((Bound::Included(directory), Bound::Unbounded));
        later.map_while(move |(prefix, _)| prefix.strip_prefix(directory))
    }

    pub fn lookup(&self, context: &ReadContext, path: &str) -> Result<Option<Node>> {
        if path.is_empty() || self.inside(&as_directory(path)).next().is_some() {
            return Ok(Some(Node::Directory));
        }
        for (prefix, rest) in self.around(path).filter(|(_, rest)| !rest.is_empty()) {
            if let Some(node) = prefix.files.lookup(context, rest)? {
                return Ok(Some(node));
            }
            if let Some(node) = prefix.history.lookup(context, rest)? {
                return Ok(Some(node));
            }
        }
        let derived = self.innermost(path);
        Ok(derived.and_then(|(prefix, rest)| prefix.derived.lookup(context, rest)))
    }

    /// The one prefix whose derived files can stand at `path`, with the rest of the path.
    fn innermost<'t>(&'t self, path: &'t str) -> Option<(&'t Prefix, &'t str)> {
        self.around(path).last()
    }

    pub fn list(
        &self,
        context: &ReadContext,
        path: &str,
    ) -> Result<Option<BTreeMap<String, Node>>> {
        if self.lookup(context, path)? != Some(Node::Directory) {
            return Ok(None);
        }
        let directory = as_directory(path);
        let mut entries = BTreeMap::new();
        for (name, _) in self
            .inside(&directory)
            .filter_map(|rest| rest.split_once('/'))
        {
            entries.insert(name.to_owned(), Node::Directory);
        }
        for (prefix, rest) in self.around(&directory) {
            prefix.files.list(context, rest, &mut entries)?;
            prefix.history.list(context, rest, &mut entries)?;
        }
        if let Some((prefix, rest)) = self.innermost(&directory) {
            prefix.derived.list(context, rest, &mut entries);
        }
        Ok(Some(entries))
    }

    pub fn walk(&self, context: &ReadContext) -> Result<Vec<(String, File)>> {
        let mut files = Vec::new();
        for (directory, prefix) in &self.prefixes {
            prefix.files.walk(context, directory, &mut files)?;
        }
        for (directory, prefix) in &self.prefixes {
            for (rest, file) in prefix.derived.walk(context) {
                let path = [directory, rest].concat();
                let is_own = self
                    .innermost(&path)
                    .is_some_and(|(_, found)| found == rest);
                if is_own && self.inside(&as_directory(&path)).next().is_none() {
                    files.push((path, file));
                }
            }
        }
        files.sort_by(|a, b| a.0.cmp(&b.0));
        files.dedup_by(|a, b| a.0 == b.0);
        Ok(files)
    }
}
