//! aptly's repos, mirrors and snapshots as our records.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;

use super::files::Files;
use super::leveldb::Database;
use super::packages::Catalog;
use super::schema::{self, Map, Text, decode, strings, time};
use super::{ImportError, Options, Summary};
use crate::error::Result;
use crate::ops::Shelf;
use crate::store::{
    ExtraFiles, Mirror, MirrorId, Parents, RefList, Repo, RepoId, Snapshot, SnapshotId,
};

/// Reads records, and stores the buckets of their reflists. Nothing names those yet.
pub struct Converter<'a> {
    pub shelf: &'a Shelf,
    pub database: &'a Database,
    pub files: &'a Files<'a>,
    pub catalog: &'a Catalog,
    pub options: Options,
    pub summary: &'a mut Summary,
}

pub struct Records {
    pub repos: Vec<Repo>,
    pub mirrors: Vec<Mirror>,
    pub snapshots: Vec<Snapshot>,
}

impl Converter<'_> {
    pub fn records(&mut self) -> Result<Records> {
        let records = Records {
            repos: self.all(b"L", Self::repo)?,
            mirrors: self.all(b"R", Self::mirror)?,
            snapshots: self.all(b"S", Self::snapshot)?,
        };
        self.files.commit()?;
        Ok(records)
    }

    pub fn all<Theirs: DeserializeOwned, Ours>(
        &mut self,
        prefix: &[u8],
        convert: impl Fn(&mut Self, &[u8], Theirs) -> Result<Ours>,
    ) -> Result<Vec<Ours>> {
        let entries: Vec<_> = self.database.scan(prefix).collect::<Result<_>>()?;
        entries
            .iter()
            .map(|(key, value)| convert(self, key, decode(key, value)?))
            .collect()
    }

    /// The reflist under `E` and `id`. A repo or mirror that never had packages has none.
    pub fn refs(&mut self, holder: &str, id: &str) -> Result<Option<RefList>> {
        let key = format!("E{id}").into_bytes();
        let Some(encoded) = self.database.get(&key)? else {
            return Ok(None);
        };
        let catalog = self.catalog;
        let mut keys = Vec::new();
        // aptly writes nil for a repo that was published while it had never had a package.
        let list: Option<schema::RefList> = decode(&key, &encoded)?;
        for Text(key) in list.and_then(|list| list.refs).into_iter().flatten() {
            match (catalog.stored.get(key.as_str()), catalog.refused.get(&key)) {
                (Some(key), _) => keys.push(key),
                (None, why) => {
                    self.unresolved(holder, format!("package {key:?}"), why.map(String::as_str))?
                }
            }
        }
        self.shelf.store.write(|txn| txn.make_refs(keys)).map(Some)
    }

    /// An error, or a warning if the user asked to go on. `unreadable` is why a target that
    /// exists is of no use.
    pub fn unresolved(
        &mut self,
        holder: &str,
        target: String,
        unreadable: Option<&str>,
    ) -> Result<()> {
        let reason = unreadable.map_or_else(
            || "is not in aptly's database".to_owned(),
            |why| format!("cannot be imported: {why}"),
        );
        let error = ImportError::Unresolved {
            holder: holder.to_owned(),
            target,
            reason,
        };
        if !self.options.skip_unresolved {
            return Err(error.into());
        }
        self.shelf.reporter.warning(&error.to_string());
        self.summary.unresolved += 1;
        Ok(())
    }

    fn repo(&mut self, key: &[u8], theirs: schema::Repo) -> Result<Repo> {
        let uploaders = theirs
            .uploaders
            .as_ref()
            .map(serde_json::to_string)
            .transpose();
        let mut repo = Repo::new(&theirs.name.0);
        repo.id = RepoId(theirs.uuid.uuid(key)?);
        repo.refs = self
            .refs(&format!("repo {:?}", repo.name), &theirs.uuid.0)?
            .unwrap_or_default();
        repo.comment = theirs.comment.0;
        repo.default_distribution = theirs.default_distribution.0;
        repo.default_component = theirs.default_component.0;
        repo.uploaders = uploaders.map_err(|error| ImportError::bad_record(key, error))?;
        Ok(repo)
    }

    fn mirror(&mut self, key: &[u8], theirs: schema::Mirror) -> Result<Mirror> {
        let mut archive_root = theirs.archive_root.0;
        if !archive_root.ends_with('/') {
            archive_root.push('/');
        }
        let release = theirs
            .meta
            .into_iter()
            .flatten()
            .map(|(name, value)| (name.0, value.0));
        Ok(Mirror {
            id: MirrorId(theirs.uuid.uuid(key)?),
            refs: self
                .refs(&format!("mirror {:?}", theirs.name.0), &theirs.uuid.0)?
                .unwrap_or_default(),
            components: strings(theirs.components),
            architectures: strings(theirs.architectures),
            filter: theirs.filter.0,
            filter_with_deps: theirs.filter_with_deps,
            skip_component_check: theirs.skip_component_check,
            skip_architecture_check: theirs.skip_architecture_check,
            download_sources: theirs.download_sources,
            download_udebs: theirs.download_udebs,
            download_installer: theirs.download_installer,
            download_appstream: theirs.download_app_stream,
            release: release.collect::<BTreeMap<_, _>>(),
            updated: time(key, theirs.last_download_date.as_ref())?,
            extra_files: self.extra_files(theirs.app_stream_files)?,
            ..Mirror::new(&theirs.name.0, &archive_root, &theirs.distribution.0)
        })
    }

    fn snapshot(&mut self, key: &[u8], theirs: schema::Snapshot) -> Result<Snapshot> {
        let holder = format!("snapshot {:?}", theirs.name.0);
        let refs = self.refs(&holder, &theirs.uuid.0)?;
        if refs.is_none() {
            self.unresolved(&holder, "its list of packages".into(), None)?;
        }
        let ids = theirs.source_ids.iter().flatten().map(|id| id.uuid(key));
        let ids = ids.collect::<Result<Vec<_>>>()?;
        let parents = match (theirs.source_kind.0.as_str(), ids.as_slice()) {
            ("local", [id]) => Parents::Repo(RepoId(*id)),
            ("repo", [id]) => Parents::Mirror(MirrorId(*id)),
            _ => Parents::Snapshots(ids.into_iter().map(SnapshotId).collect()),
        };
        let created = time(key, theirs.created_at.as_ref())?.unwrap_or_default();
        Ok(Snapshot {
            id: SnapshotId(theirs.uuid.uuid(key)?),
            description: theirs.description.0,
            origin: theirs.origin.0,
            not_automatic: theirs.not_automatic.0,
            but_automatic_upgrades: theirs.but_automatic_upgrades.0,
            extra_files: self.extra_files(theirs.app_stream_files)?,
            ..Snapshot::new(&theirs.name.0, created, parents, refs.unwrap_or_default())
        })
    }

    fn extra_files(&mut self, places: Map<Text>) -> Result<ExtraFiles> {
        let mut files = ExtraFiles::new();
        for (Text(path), Text(place)) in places.into_iter().flatten() {
            if let Some(file) = self.files.take_unsummed(&path, &place, self.summary)? {
                files.insert(path, file);
            }
        }
        Ok(files)
    }
}
