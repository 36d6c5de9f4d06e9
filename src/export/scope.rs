//! Which distributions' directories a run may touch.
//!
//! Scripts edit and sign a Release after publishing it, so a directory under `dists` is left alone
//! until its own publication changes, and goes whole when that is dropped.

use std::collections::{BTreeMap, BTreeSet};

use super::record::{Record, State};
use super::state::SyncState;
use crate::store::{Location, Publication};

pub const RELEASE_FILES: [&str; 3] = ["InRelease", "Release", "Release.gpg"];

/// What a run is for.
#[derive(Debug, Clone, Copy)]
pub enum Purpose<'p> {
    /// Making every file as it is published, at a place that publishing writes to.
    Mend,
    /// The same at any other place. Its owner's files stay there, even in a dropped distribution.
    Copy,
    /// Writing this publication, and catching up.
    Publish(&'p Location),
    /// Finishing what earlier runs did not.
    CatchUp,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Treatment {
    Sync,
    /// Its Release is compared even if that has not changed.
    Republish,
    /// It is left alone for as long as it has a Release.
    Spare,
}

/// Directories end in `/`.
pub struct Scope {
    directories: BTreeMap<String, Treatment>,
    dropped: BTreeSet<String>,
}

impl Scope {
    /// `steady` are those of `published` that did not change while the view was read.
    pub fn new(
        purpose: Purpose,
        published: &[Publication],
        steady: &[&Publication],
        state: &SyncState,
        record: &Record,
    ) -> Self {
        let dropped = BTreeSet::from_iter(state.dropped(published, record));
        let all = published.iter().map(|one| directory_of(&one.location));
        let all = all.chain(dropped.iter().cloned());
        let mut directories = BTreeMap::from_iter(all.map(|path| (path, Treatment::Sync)));
        for publication in steady {
            let directory = directory_of(&publication.location);
            let is_there =
                || state.has_exported(publication) || has_release_of(record, publication);
            let treatment = match purpose {
                Purpose::Mend | Purpose::Copy => continue,
                Purpose::Publish(own) if *own == publication.location => Treatment::Republish,
                _ if !dropped.contains(&directory) && is_there() => Treatment::Spare,
                _ => continue,
            };
            directories.insert(directory, treatment);
        }
        Self {
            directories,
            dropped,
        }
    }

    /// The innermost distribution's directory that holds `path`: `stable/updates` is not `stable`.
    pub fn around<'p>(&self, path: &'p str) -> Option<(&'p str, Treatment)> {
        let start = path.find("dists/")?;
        let ends = path.rmatch_indices('/').take_while(|(at, _)| *at > start);
        ends.map(|(at, _)| &path[..=at])
            .find_map(|directory| Some((directory, *self.directories.get(directory)?)))
    }

    pub fn directory_with<'p>(&self, treatment: Treatment, path: &'p str) -> Option<&'p str> {
        let (directory, found) = self.around(path)?;
        (found == treatment).then_some(directory)
    }

    /// Where nothing may stay that is not published now.
    pub fn dropped(&self) -> impl Iterator<Item = &str> {
        self.dropped.iter().map(String::as_str)
    }
}

pub fn directory_of(location: &Location) -> String {
    let slash = if location.directory().is_empty() {
        ""
    } else {
        "/"
    };
    let (prefix, distribution) = (location.directory(), &location.distribution);
    format!("{prefix}{slash}dists/{distribution}/")
}

/// Whether the files that a run writes last are those of the current generation.
pub fn has_release_of(record: &Record, publication: &Publication) -> bool {
    let (location, current) = (&publication.location, &publication.current);
    let directory = match &current.copy {
        Some(copy) => format!("{}/{}", location.directory(), copy.directory),
        None => directory_of(location),
    };
    let directory = directory.trim_start_matches('/');
    RELEASE_FILES.into_iter().all(|name| {
        let recorded = record.entries().get(&format!("{directory}{name}"));
        let sum = match &current.copy {
            Some(copy) => copy.release_files.get(name).copied(),
            None => current.files.get(name).and_then(|file| file.sums.sha256),
        };
        match (recorded, sum) {
            (Some(recorded), Some(sum)) => recorded.state == State::Written && recorded.id == sum,
            (recorded, file) => recorded.is_none() && file.is_none(),
        }
    })
}
