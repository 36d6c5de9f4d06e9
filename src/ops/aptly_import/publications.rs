//! aptly's publications, and where their files are.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use super::AptlyRoot;
use super::records::{Converter, Records};
use super::schema::{self, Text, strings};
use crate::config::{Config, Flavor};
use crate::error::{Result, ResultExt};
use crate::format::{Compression, Release, names};
use crate::ops::publish::{Adoption, default_options};
use crate::store::{
    Location, PublicationId, PublishOptions, RefList, ReleaseFields, SourceId, SourceKind,
};

/// A repo or snapshot that a publication can show.
struct Source<'a> {
    id: SourceId,
    uuid: String,
    name: &'a str,
    refs: &'a RefList,
}

impl Converter<'_> {
    pub fn publications(&mut self, aptly: &AptlyRoot, records: &Records) -> Result<Vec<Adoption>> {
        let repos = records.repos.iter().map(|repo| Source {
            id: SourceId::Repo(repo.id),
            uuid: repo.id.to_string(),
            name: &repo.name,
            refs: &repo.refs,
        });
        let snapshots = records.snapshots.iter().map(|snapshot| Source {
            id: SourceId::Snapshot(snapshot.id),
            uuid: snapshot.id.to_string(),
            name: &snapshot.name,
            refs: &snapshot.refs,
        });
        let (repos, snapshots): (Vec<_>, Vec<_>) = (repos.collect(), snapshots.collect());
        let found = self.all(b"U", |this, key, theirs: schema::Publication| match theirs
            .source_kind
            .0
            .as_str()
        {
            "local" => this.publication(aptly, key, theirs, SourceKind::Repo, &repos),
            _ => this.publication(aptly, key, theirs, SourceKind::Snapshot, &snapshots),
        })?;
        Ok(found.into_iter().flatten().collect())
    }

    /// `None` when a source is missing and the user asked to go on.
    fn publication(
        &mut self,
        aptly: &AptlyRoot,
        key: &[u8],
        mut theirs: schema::Publication,
        source_kind: SourceKind,
        candidates: &[Source],
    ) -> Result<Option<Adoption>> {
        let location = Location {
            storage: theirs.storage.0.clone().into(),
            prefix: if theirs.prefix.0.is_empty() {
                ".".into()
            } else {
                theirs.prefix.0.clone()
            },
            distribution: theirs.distribution.0.clone(),
        };
        let holder = format!("publication {location}");
        names::check_prefix(&location.prefix).context(&holder)?;
        names::check_distribution(&location.distribution).context(&holder)?;

        let mut uuids = theirs.sources.take().unwrap_or_default();
        if uuids.is_empty() {
            uuids.insert(theirs.component.clone(), theirs.source_uuid.clone());
        }
        let mut sources = BTreeMap::new();
        for (Text(component), Text(uuid)) in uuids {
            names::check_component(&component).context(&holder)?;
            let Some(source) = candidates.iter().find(|source| source.uuid == uuid) else {
                self.unresolved(&holder, format!("the source {uuid} of {component}"), None)?;
                return Ok(None);
            };
            let refs = match source_kind {
                SourceKind::Snapshot | SourceKind::Mirror => Some(source.refs.clone()),
                SourceKind::Repo => self.published_refs(&holder, &theirs.uuid.0, &component)?,
            };
            let Some(refs) = refs else {
                self.unresolved(
                    &holder,
                    format!("the list of packages of {component}"),
                    None,
                )?;
                return Ok(None);
            };
            sources.insert(component, (source.id, refs));
        }

        let mut staged = None;
        if let Some(revision) = theirs.revision.take() {
            let (mut found, mut lacking) = (BTreeMap::new(), None);
            for (Text(component), Text(name)) in revision.sources.into_iter().flatten() {
                names::check_component(&component).context(&holder)?;
                match candidates.iter().find(|source| source.name == name) {
                    Some(source) => _ = found.insert(component, source.id),
                    None => lacking = Some(name),
                }
            }
            // aptly stages names unchecked. The rest alone would drop a component at the next update.
            match lacking {
                None => staged = Some(found),
                Some(name) => self.shelf.reporter.warning(&format!(
                    "{holder} has staged the source {name:?}, which does not exist, so its staged \
                     changes are left out"
                )),
            }
        }
        Ok(Some(Adoption {
            id: PublicationId(theirs.uuid.uuid(key)?),
            dists: self.dists_directory(aptly, &location),
            location,
            source_kind,
            sources,
            staged,
            options: options(theirs),
        }))
    }

    /// What the repo held when it was last published. Before aptly 0.6 the key had no component.
    fn published_refs(
        &mut self,
        holder: &str,
        uuid: &str,
        component: &str,
    ) -> Result<Option<RefList>> {
        match self.refs(holder, &format!("{uuid}{component}"))? {
            None => self.refs(holder, uuid),
            found => Ok(found),
        }
    }

    fn dists_directory(&self, aptly: &AptlyRoot, location: &Location) -> Option<PathBuf> {
        let endpoints = &self.shelf.config.filesystem_publish_endpoints;
        let top = match location.storage.as_str().split_once(':') {
            None => Some(&aptly.public),
            Some(("filesystem", name)) => endpoints.get(name).map(|endpoint| &endpoint.root_dir),
            // The files stay where they are, and clients go on reading them there.
            Some(_) => return None,
        };
        let directory = top.map(|top| {
            top.join(location.directory())
                .join("dists")
                .join(&location.distribution)
        });
        let problem = match directory {
            Some(directory) if has_release(&directory) => return Some(directory),
            Some(directory) => format!("{} has no readable Release", directory.display()),
            None => format!("the config has no endpoint {}", location.storage),
        };
        self.shelf.reporter.warning(&format!(
            "{location} has no indexes here until its next update, since {problem}"
        ));
        None
    }
}

fn has_release(directory: &Path) -> bool {
    fs::read(directory.join("Release")).is_ok_and(|text| Release::parse(&text).is_ok())
}

/// Whatever our name, the next update keeps the paths and indexes that clients know.
fn options(theirs: schema::Publication) -> PublishOptions {
    let aptly = Config::defaults(Flavor::Aptly, "");
    let mut architectures = strings(theirs.architectures);
    architectures.sort();
    architectures.dedup();
    let mut compression = vec![Compression::Gzip];
    compression.extend((!theirs.skip_bz2).then_some(Compression::Bzip2));
    PublishOptions {
        architectures,
        follow_architectures: false,
        fields: ReleaseFields {
            origin: theirs.origin.0,
            label: theirs.label.0,
            suite: theirs.suite.0,
            codename: theirs.codename.0,
            version: theirs.version.0,
            not_automatic: theirs.not_automatic.0,
            but_automatic_upgrades: theirs.but_automatic_upgrades.0,
            signed_by: theirs.signed_by.0,
            description: "Generated by aptly".into(),
            ..ReleaseFields::default()
        },
        acquire_by_hash: theirs.acquire_by_hash,
        skip_contents: theirs.skip_contents,
        multi_dist: theirs.multi_dist,
        compression,
        ..default_options(&aptly)
    }
}
