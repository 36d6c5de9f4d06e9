//! What earlier imports brought, so that another one can tell who has changed what since.
//!
//! A record follows aptly for as long as it has not been changed here. After that it is ours.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::os::unix::ffi::OsStrExt;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::records::Records;
use super::{AptlyRoot, ImportError, Summary};
use crate::error::Result;
use crate::format::Sha256;
use crate::ops::publish::Adoption;
use crate::store::{
    Cause, Location, Named, Reader, Repo, RepoId, Snapshot, SnapshotId, SourceId, StoreError,
    Table, Writer,
};

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Ledger {
    #[serde(skip)]
    key: Vec<u8>,
    repos: Digests,
    mirrors: Digests,
    snapshots: Digests,
    publications: BTreeMap<Location, Imprint>,
}

type Digests = BTreeMap<Uuid, Sha256>;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Imprint {
    record: Sha256,
    /// Publishing again with no change still signs a new Release.
    release: Option<Sha256>,
}

impl Imprint {
    pub fn of(adoption: &Adoption) -> Result<Self> {
        let release = adoption
            .dists
            .as_ref()
            .and_then(|dists| fs::read(dists.join("Release")).ok());
        Ok(Self {
            record: digest(&(
                adoption.id,
                &adoption.sources,
                &adoption.staged,
                &adoption.options,
            ))?,
            release: release.map(|release| Sha256::of(&release)),
        })
    }
}

impl Ledger {
    /// Each aptly database has a ledger of its own.
    pub fn load(txn: &Reader, aptly: &AptlyRoot) -> Result<Self> {
        let key = format!(
            "aptly/{}",
            Sha256::of(aptly.database.as_os_str().as_bytes())
        )
        .into_bytes();
        let stored: Option<Self> = txn.record(Table::Meta, &key)?;
        Ok(Self {
            key,
            ..stored.unwrap_or_default()
        })
    }

    pub fn save(&self, txn: &mut Writer) -> Result<()> {
        txn.put_record(Table::Meta, &self.key, self)
    }

    pub fn note_adopted(&mut self, location: Location, imprint: Imprint) {
        self.publications.insert(location, imprint);
    }

    /// Brings the store in sync with aptly, and returns the publications that are to be adopted.
    pub fn merge(
        &mut self,
        txn: &mut Writer,
        records: &Records,
        publications: Vec<Adoption>,
        summary: &mut Summary,
    ) -> Result<Vec<Adoption>> {
        let mut due = self.merge_publications(txn, publications, summary)?;
        let mut in_use = Vec::new();
        for publication in txn.publications()? {
            if !due
                .iter()
                .any(|adoption| adoption.location == publication.location)
            {
                in_use.extend(publication.sources().into_values());
                in_use.extend(
                    publication
                        .staged
                        .into_iter()
                        .flatten()
                        .map(|(_, source)| source),
                );
            }
        }
        let repo_in_use = |id| in_use.contains(&SourceId::Repo(RepoId(id)));
        let snapshot_in_use = |id| in_use.contains(&SourceId::Snapshot(SnapshotId(id)));
        merge_named(txn, &mut self.repos, &records.repos, repo_in_use, summary)?;
        merge_named(txn, &mut self.mirrors, &records.mirrors, |_| false, summary)?;
        merge_named(
            txn,
            &mut self.snapshots,
            &records.snapshots,
            snapshot_in_use,
            summary,
        )?;

        due.retain(|adoption| {
            let staged = adoption.staged.iter().flat_map(BTreeMap::values);
            let mut sources = adoption
                .sources
                .values()
                .map(|(source, _)| source)
                .chain(staged);
            let all_here = sources.all(|source| match *source {
                SourceId::Mirror(_) => false,
                SourceId::Repo(id) => matches!(txn.by_id::<Repo>(id), Ok(Some(_))),
                SourceId::Snapshot(id) => matches!(txn.by_id::<Snapshot>(id), Ok(Some(_))),
            });
            if !all_here {
                summary
                    .diverged
                    .push(format!("publication {}", adoption.location));
            }
            all_here
        });
        self.save(txn)?;
        Ok(due)
    }

    fn merge_publications(
        &mut self,
        txn: &mut Writer,
        theirs: Vec<Adoption>,
        summary: &mut Summary,
    ) -> Result<Vec<Adoption>> {
        let is_theirs =
            |location: &Location| theirs.iter().any(|adoption| adoption.location == *location);
        for (location, _) in self
            .publications
            .extract_if(.., |location, _| !is_theirs(location))
        {
            match txn.find_publication(&location)? {
                Some(ours) if ours.current.cause == Cause::Import => {
                    txn.delete_publication(&ours)?
                }
                Some(_) => summary.diverged.push(format!("publication {location}")),
                None => {}
            }
        }
        let mut due = Vec::new();
        for adoption in theirs {
            let (now, before) = (
                Imprint::of(&adoption)?,
                self.publications.get(&adoption.location),
            );
            let untouched = match txn.find_publication(&adoption.location)? {
                Some(ours) if before.is_none() && ours.id != adoption.id => {
                    return Err(ImportError::PublishedTwice(adoption.location.to_string()).into());
                }
                Some(ours) => ours.current.cause == Cause::Import,
                None => before.is_none(),
            };
            if untouched && before != Some(&now) {
                due.push(adoption);
            } else if before.is_none_or(|before| before.record != now.record) {
                summary
                    .diverged
                    .push(format!("publication {}", adoption.location));
            }
        }
        Ok(due)
    }
}

fn merge_named<R: Named>(
    txn: &mut Writer,
    imported: &mut Digests,
    theirs: &[R],
    in_use: impl Fn(Uuid) -> bool,
    summary: &mut Summary,
) -> Result<()> {
    let theirs: BTreeMap<Uuid, &R> = theirs
        .iter()
        .map(|record| (R::uuid(record.id()), record))
        .collect();
    let ids: BTreeSet<Uuid> = theirs.keys().chain(imported.keys()).copied().collect();
    let mut to_save = Vec::new();
    for id in ids {
        let (their_record, our_record) = (
            theirs.get(&id).copied(),
            txn.record::<R>(R::TABLE, id.as_bytes())?,
        );
        let their_digest = their_record.map(digest).transpose()?;
        let our_digest = our_record.as_ref().map(digest).transpose()?;
        let before = imported.get(&id).copied();
        if their_digest == before {
            continue;
        }
        if our_digest != their_digest {
            if our_digest != before || (their_record.is_none() && in_use(id)) {
                let name = our_record.as_ref().or(their_record).map_or("", Named::name);
                summary
                    .diverged
                    .push(format!("{} {name:?}", R::TABLE.holds()));
                continue;
            }
            // All deletions come first, since aptly may have given a name to another record.
            our_record.map(|record| txn.delete(&record)).transpose()?;
            to_save.extend(their_record);
        }
        match their_digest {
            Some(digest) => imported.insert(id, digest),
            None => imported.remove(&id),
        };
    }
    to_save.into_iter().try_for_each(|record| txn.save(record))
}

fn digest(record: &impl Serialize) -> Result<Sha256> {
    Ok(Sha256::of(
        &rmp_serde::to_vec_named(record).map_err(StoreError::from)?,
    ))
}
