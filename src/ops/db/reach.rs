//! What the records name, directly or not. All else in the store and the pool is garbage.

use std::collections::HashSet;
use std::path::Path;

use jiff::Timestamp;

use crate::error::Result;
use crate::index::listing::FILES;
use crate::index::{ListedFile, Owner, Segment, crc_of, deflated};
use crate::ops::verbatim::files_of_all;
use crate::pool::Pool;
use crate::store::{
    BucketId, ChunkId, ExtraFiles, Generation, LayoutId, ListingId, Mirror, Publication, Reader,
    RefList, Repo, Snapshot, Table, VerbatimCopy,
};
use crate::view::open_indexes;

/// Marking fails on a record that cannot be read: what that names is unknown, and must not go.
#[derive(Default)]
pub(super) struct Reach<'t> {
    pub buckets: HashSet<BucketId>,
    listings: HashSet<ListingId>,
    layouts: HashSet<LayoutId>,
    /// Those whose chunks stay plain even if they have a gzip form, since they are read in place.
    plain_listings: HashSet<ListingId>,
    /// Packages that only superseded files, still in their grace period, name.
    pub packages_in_grace: HashSet<&'t str>,
    /// Pool files that belong to no package.
    extra_files: HashSet<String>,
    /// The listings that name more such files.
    copies: HashSet<ListingId>,
}

/// The chunks that can be read, and those among them that must be stored as they are.
#[derive(Default)]
struct Chunks {
    readable: HashSet<ChunkId>,
    plain: HashSet<ChunkId>,
}

impl Chunks {
    fn add(&mut self, chunks: impl Iterator<Item = ChunkId> + Clone, must_be_plain: bool) {
        self.readable.extend(chunks.clone());
        self.plain.extend(chunks.filter(|_| must_be_plain));
    }

    /// The entries that stay. Where a chunk has a sound gzip form, that one does.
    fn stored(&self, txn: &Reader) -> Result<HashSet<ChunkId>> {
        let mut stored = self.plain.clone();
        for &chunk in &self.readable {
            let gzip = deflated(chunk);
            let is_needed = !txn.has(Table::Chunks, gzip.key())?
                || (txn.has(Table::Chunks, chunk.key())?
                    && !self.plain.contains(&chunk)
                    && txn.chunk(gzip).is_err());
            stored.extend(is_needed.then_some(chunk));
            stored.extend([gzip, crc_of(chunk)]);
        }
        Ok(stored)
    }
}

/// An entry of the store.
pub(super) type Garbage = (Table, Vec<u8>);

impl<'t> Reach<'t> {
    /// All but history, which the caller adds with [`Self::add_generation`].
    pub fn of_current(
        txn: &'t Reader,
        publications: &[Publication],
        now: Timestamp,
    ) -> Result<Self> {
        let mut reach = Self::default();
        for repo in txn.all::<Repo>()? {
            reach.add_list(&repo.refs, &ExtraFiles::new());
        }
        for mirror in txn.all::<Mirror>()? {
            reach.add_list(&mirror.refs, &mirror.extra_files);
            reach.add_parts(mirror.by_component.values(), mirror.copy.as_ref());
        }
        for state in super::cached::cached_states(txn)? {
            reach.add_listings_of(&state.copy);
        }
        for snapshot in txn.all::<Snapshot>()? {
            reach.add_list(&snapshot.refs, &snapshot.extra_files);
            reach.add_parts(snapshot.by_component.values(), snapshot.copy.as_ref());
        }
        for publication in publications {
            reach.add_generation(&publication.current);

            if let Some(id) = publication.in_grace {
                reach.add_in_grace(txn, id, now)?;
            }
        }
        Ok(reach)
    }

    /// A client that is reading an index must get all of it. Call this in the write transaction.
    pub fn add_open_indexes(&mut self, txn: &Reader, root: &Path) -> Result<()> {
        let open = open_indexes(root)?.into_iter();
        self.layouts
            .extend(open.filter(|id| txn.layout(*id).is_ok()));
        Ok(())
    }

    fn add_list(&mut self, refs: &RefList, extra_files: &ExtraFiles) {
        self.buckets.extend(refs.buckets());
        self.extra_files
            .extend(extra_files.values().map(Pool::relative_path));
    }

    fn add_parts<'r>(
        &mut self,
        lists: impl Iterator<Item = &'r RefList>,
        copy: Option<&VerbatimCopy>,
    ) {
        self.buckets.extend(lists.flat_map(RefList::buckets));
        if let Some(copy) = copy {
            self.add_listings_of(copy);
            self.copies.extend(copy.listings());
        }
    }

    /// Keeps its listings, and not the files that they name.
    pub fn add_listings_of(&mut self, copy: &VerbatimCopy) {
        self.listings.extend(copy.listings());
        self.plain_listings.extend(copy.listings());
    }

    /// The pool paths that are reached other than through a package.
    pub fn files(&self, txn: &Reader, now: Timestamp) -> Result<HashSet<String>> {
        let mut paths = self.extra_files.clone();
        files_of_all(txn, self.copies.iter().copied(), now, |file| {
            paths.insert(Pool::relative_path(&file));
        })?;
        Ok(paths)
    }

    pub fn add_generation(&mut self, generation: &Generation) {
        self.add_parts([].into_iter(), generation.copy.as_ref());
        self.layouts
            .extend(generation.all_files().map(|(_, file)| file.layout));
        self.listings.extend(generation.listings());
        self.buckets
            .extend(generation.indexed_lists().flat_map(RefList::buckets));
        for component in generation.components.values() {
            self.plain_listings.insert(component.pool);
        }
    }

    fn add_in_grace(&mut self, txn: &'t Reader, id: ListingId, now: Timestamp) -> Result<()> {
        self.listings.insert(id);
        self.plain_listings.insert(id);
        FILES.for_each(txn, &txn.listing(id)?, |line| {
            for entry in ListedFile::all(line) {
                let entry = entry?;
                match entry.owner {
                    _ if !entry.is_reachable(now) => false,
                    Owner::Package(key) => self.packages_in_grace.insert(key),
                    Owner::Index(layout) => self.layouts.insert(layout),
                    Owner::Copy(_) => self.copies.insert(id),
                };
            }
            Ok(())
        })
    }

    /// The keys of the packages that are reached. Each distinct bucket is read once.
    pub fn packages(&self, txn: &'t Reader) -> Result<HashSet<&'t str>> {
        let mut keys = self.packages_in_grace.clone();
        for id in &self.buckets {
            keys.extend(txn.bucket_text(*id)?.lines());
        }
        Ok(keys)
    }

    /// The buckets and index data that are not reached. Segments come first and chunks last, so
    /// that nothing is ever left naming what has been removed.
    pub fn unused_index_data(&self, txn: &Reader) -> Result<Vec<Garbage>> {
        let mut chunks = Chunks::default();
        for id in &self.listings {
            let listing = txn.listing(*id)?;
            let ids = listing.chunks.iter().map(|chunk| chunk.piece.chunk);
            chunks.add(ids, self.plain_listings.contains(id));
        }
        for id in &self.layouts {
            let layout = txn.layout(*id)?;
            let ids = layout.pieces.iter().map(|piece| piece.chunk);
            chunks.add(ids.chain(layout.parts.iter().copied()), false);
        }
        let stored = chunks.stored(txn)?;

        let mut garbage = Vec::new();
        for key in txn.table_keys(Table::Segments)? {
            let segment = txn.record::<Segment>(Table::Segments, key).ok().flatten();
            if !segment.is_some_and(|found| {
                found
                    .pieces
                    .values()
                    .all(|piece| chunks.readable.contains(&piece.chunk))
            }) {
                garbage.push((Table::Segments, key.to_vec()));
            }
        }
        let reached: [(Table, HashSet<&[u8]>); 4] = [
            (
                Table::Layouts,
                self.layouts.iter().map(|id| id.key()).collect(),
            ),
            (
                Table::Listings,
                self.listings.iter().map(|id| id.key()).collect(),
            ),
            (
                Table::Buckets,
                self.buckets.iter().map(|id| id.key()).collect(),
            ),
            (Table::Chunks, stored.iter().map(|id| id.key()).collect()),
        ];
        for (table, reached) in reached {
            let unused = txn
                .table_keys(table)?
                .into_iter()
                .filter(|key| !reached.contains(key));
            garbage.extend(unused.map(|key| (table, key.to_vec())));
        }
        Ok(garbage)
    }
}
