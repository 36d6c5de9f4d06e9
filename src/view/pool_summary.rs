//! Which paths a publish can have changed, found without looking any of them up.
//!
//! A mount may have a whole pool cached, and a publisher waits while it compares. Listings are
//! cut into chunks by path, so a path outside the chunks that differ is as it was.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use jiff::Timestamp;

use super::View;
use super::tree::as_directory;
use crate::error::Result;
use crate::index::listing::FILES;
use crate::store::{Counter, Listing, ListingChunk, PublicationId};

/// Names under which one prefix could show files inside another's pool.
const RESERVED: [&str; 3] = ["pool", "dists", "history"];

/// The first and the last of a run of paths.
type Span = (Vec<u8>, Vec<u8>);

/// All that decides which of two listings wins a path.
#[derive(PartialEq, Eq, Hash)]
struct Place {
    directory: String,
    publication: PublicationId,
    listing: String,
    overwrote: Option<Timestamp>,
}

/// The pools of a tree at one moment.
pub struct PoolSummary {
    change_count: u64,
    pools: HashMap<Place, Arc<Listing>>,
    /// Superseded files, which can expire at any time.
    in_grace: Vec<Vec<u8>>,
}

pub struct Differences {
    /// The prefixes whose `pool/` is the same outside `spans`.
    prefixes: HashSet<String>,
    /// In order, and apart from each other.
    spans: Vec<Span>,
}

impl View {
    pub fn pool_summary(&self) -> Result<PoolSummary> {
        self.look(|_, context| {
            let (mut pools, mut in_grace) = (HashMap::new(), Vec::new());
            let mut publications = context.txn.publications()?;
            publications.retain(|publication| publication.location.storage == self.storage);
            for publication in publications {
                let directory = as_directory(publication.location.directory());
                if let Some(id) = publication.in_grace {
                    FILES.for_each(context.txn, &*context.listing(id)?, |line| {
                        in_grace.push([directory.as_bytes(), line.path].concat());
                        Ok(())
                    })?;
                }
                for (name, listing) in publication.current.file_listings() {
                    let place = Place {
                        directory: directory.clone(),
                        publication: publication.id,
                        listing: name.to_owned(),
                        overwrote: publication.overwrote,
                    };
                    pools.insert(place, context.listing(listing)?);
                }
            }
            Ok(PoolSummary {
                change_count: context.txn.counter(Counter::Published)?,
                pools,
                in_grace,
            })
        })
    }
}

impl PoolSummary {
    /// What [`View::change_count`] was at that moment.
    pub fn change_count(&self) -> u64 {
        self.change_count
    }

    pub fn differences_from(&self, before: &Self) -> Differences {
        let places = self.pools.keys().chain(before.pools.keys());
        let prefixes: HashSet<String> = places.map(|place| place.directory.clone()).collect();
        let overlap = prefixes
            .iter()
            .flat_map(|prefix| prefix.split('/'))
            .any(|name| RESERVED.contains(&name));
        // With a state in between, a file may have come and gone that neither summary shows.
        if overlap || self.change_count > before.change_count + 1 {
            return Differences::anywhere();
        }
        let in_grace = self.in_grace.iter().chain(&before.in_grace);
        let mut spans: Vec<Span> = in_grace.map(|path| (path.clone(), path.clone())).collect();
        spans.extend(self.spans_not_in(before));
        spans.extend(before.spans_not_in(self));
        spans.sort();
        spans.dedup_by(|next, kept| {
            let touches = next.0 <= kept.1;
            if touches && next.1 > kept.1 {
                kept.1 = std::mem::take(&mut next.1);
            }
            touches
        });
        Differences { prefixes, spans }
    }

    fn spans_not_in<'o>(&'o self, other: &'o Self) -> impl Iterator<Item = Span> + 'o {
        self.pools.iter().flat_map(|(place, listing)| {
            let theirs = other
                .pools
                .get(place)
                .map_or(&[][..], |listing| &listing.chunks);
            let is_shared = move |chunk: &ListingChunk| {
                let found = theirs.binary_search_by(|their| their.first.cmp(&chunk.first));
                found.is_ok_and(|index| theirs[index].piece == chunk.piece)
            };
            let whole = |path: &[u8]| [place.directory.as_bytes(), path].concat();
            let changed = listing.chunks.iter().filter(move |chunk| !is_shared(chunk));
            changed.map(move |chunk| (whole(&chunk.first), whole(&chunk.last)))
        })
    }
}

impl Differences {
    pub fn anywhere() -> Self {
        Self {
            prefixes: HashSet::new(),
            spans: Vec::new(),
        }
    }

    /// False only if the file or directory at `path` is certainly as it was.
    pub fn may_include(&self, path: &str) -> bool {
        let in_pool = path
            .match_indices("pool/")
            .any(|(at, _)| self.prefixes.contains(&path[..at]));
        let next = self
            .spans
            .partition_point(|(_, last)| last.as_slice() < path.as_bytes());
        // A span that starts later can still start inside a directory.
        let reaches = |(first, _): &Span| {
            first.as_slice() <= path.as_bytes() || first.starts_with(path.as_bytes())
        };
        !in_pool || self.spans.get(next).is_some_and(reaches)
    }
}
