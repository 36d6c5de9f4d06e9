//! The records that name packages, as far as they can be read.

use serde::de::DeserializeOwned;

use crate::error::Result;
use crate::store::{
    ExtraFiles, Generation, Mirror, Named, Publication, Reader, RefList, Repo, Snapshot, Table,
};

pub(super) struct Roots {
    pub repos: Vec<Repo>,
    pub mirrors: Vec<Mirror>,
    pub snapshots: Vec<Snapshot>,
    /// Each with its history.
    pub publications: Vec<(Publication, Vec<Generation>)>,
}

pub(super) fn readable<R: DeserializeOwned>(
    txn: &Reader,
    table: Table,
    prefix: &[u8],
) -> Result<Vec<R>> {
    let keys = txn
        .table_keys(table)?
        .into_iter()
        .filter(|key| key.starts_with(prefix));
    Ok(keys
        .filter_map(|key| txn.record(table, key).ok().flatten())
        .collect())
}

fn named<R: Named>(records: &[R]) -> impl Iterator<Item = (String, &RefList)> {
    records.iter().map(|record| {
        (
            format!("{} {}", R::TABLE.holds(), record.name()),
            record.refs(),
        )
    })
}

pub(super) fn generation_name(publication: &Publication, generation: &Generation) -> String {
    format!(
        "generation {} of {}",
        generation.number, publication.location
    )
}

impl Roots {
    pub fn read(txn: &Reader) -> Result<Self> {
        let publications = readable(txn, Table::Publications, b"")?.into_iter();
        let publications = publications.map(|publication: Publication| {
            let history = readable(txn, Table::History, publication.id.0.as_bytes())?;
            Ok((publication, history))
        });
        Ok(Self {
            repos: readable(txn, Table::Repos, b"")?,
            mirrors: readable(txn, Table::Mirrors, b"")?,
            snapshots: readable(txn, Table::Snapshots, b"")?,
            publications: publications.collect::<Result<_>>()?,
        })
    }

    pub fn generations(&self) -> impl Iterator<Item = (&Publication, &Generation)> {
        self.publications.iter().flat_map(|(publication, history)| {
            let generations = [&publication.current].into_iter().chain(history);
            generations.map(move |generation| (publication, generation))
        })
    }

    /// Every reflist, with what to call its owner.
    pub fn lists(&self) -> impl Iterator<Item = (String, &RefList)> {
        let published = self.generations().flat_map(|(publication, generation)| {
            let lists = generation.indexed_lists();
            lists.map(|refs| (generation_name(publication, generation), refs))
        });
        self.named_lists().chain(self.parts()).chain(published)
    }

    fn parts(&self) -> impl Iterator<Item = (String, &RefList)> {
        let mirrors = (self.mirrors.iter()).map(|it| ("mirror", &it.name, &it.by_component));
        let snapshots = (self.snapshots.iter()).map(|it| ("snapshot", &it.name, &it.by_component));
        mirrors.chain(snapshots).flat_map(|(kind, name, parts)| {
            (parts.values()).map(move |refs| (format!("{kind} {name}"), refs))
        })
    }

    /// The listings that may name files of verbatim copies.
    pub fn copy_listings(&self) -> impl Iterator<Item = crate::store::ListingId> {
        let copies = (self.mirrors.iter().map(|it| &it.copy))
            .chain(self.snapshots.iter().map(|it| &it.copy))
            .chain(self.generations().map(|(_, it)| &it.copy));
        let in_grace = self.publications.iter().filter_map(|(it, _)| it.in_grace);
        let listings = copies.flatten().flat_map(|copy| copy.listings());
        listings.chain(in_grace)
    }

    /// [`Self::lists`] without history.
    pub fn current_lists(&self) -> impl Iterator<Item = (String, &RefList)> {
        let published = self.publications.iter().flat_map(|(publication, _)| {
            let lists = publication.current.indexed_lists();
            lists.map(|refs| (format!("publication {}", publication.location), refs))
        });
        self.named_lists().chain(published)
    }

    fn named_lists(&self) -> impl Iterator<Item = (String, &RefList)> {
        named(&self.repos)
            .chain(named(&self.mirrors))
            .chain(named(&self.snapshots))
    }

    pub fn extra_files(&self) -> impl Iterator<Item = &ExtraFiles> {
        let of_mirrors = self.mirrors.iter().map(|mirror| &mirror.extra_files);
        of_mirrors.chain(self.snapshots.iter().map(|snapshot| &snapshot.extra_files))
    }
}
