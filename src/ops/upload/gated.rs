//! Keeps out of a repo what the gate of one of its publications would refuse.

use std::collections::{BTreeSet, HashMap};
use std::fs::File;
use std::sync::Arc;

use super::Failed;
use super::file_lists::Unpacked;
use super::intake::{Candidate, Delivery, Intake};
use crate::error::{ErrorKind, Failure, Result};
use crate::format::{Package, PackageKey, PackageKind, deb};
use crate::ops::Shelf;
use crate::ops::gate::{self, Group, Refusal, Unstored};
use crate::store::{FileList, Reader, Repo, Retention};

/// A package file or an upload that does not pass, with all that it takes to ask again.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{refusal}")]
pub struct Gated {
    pub repo: String,
    pub refusal: Refusal,
    contents: Arc<Contents>,
}

#[derive(Debug)]
struct Contents {
    group: Group,
    packages: Vec<(PackageKey, Package, Option<FileList>)>,
}

impl Failure for Gated {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Conflict
    }
}

impl Gated {
    pub fn keys(&self) -> &[PackageKey] {
        &self.contents.group.added
    }
}

/// Asks about them all together, as the repo is now: for each, `None` if it passes.
pub fn judge_again(
    shelf: &Shelf,
    repo: &str,
    gated: &[&Gated],
    retention: Option<&Retention>,
) -> Result<Vec<Option<Refusal>>> {
    let _hold = shelf.hold()?;
    let txn = shelf.store.read()?;
    let groups = Vec::from_iter(gated.iter().map(|it| it.contents.group.clone()));
    let packages = gated.iter().flat_map(|it| &it.contents.packages);
    let unstored = Vec::from_iter(packages.map(|(key, package, paths)| Unstored {
        key,
        package,
        paths: paths.as_ref(),
    }));
    gate::sift_unstored(shelf, &txn, &txn.get(repo)?, &groups, &unstored, retention)
}

impl Intake<'_> {
    /// Those of the deliveries that pass together. Each comes with the keys that it adds.
    pub(super) fn pass_gates(
        &self,
        txn: &Reader,
        mut deliveries: Vec<(Delivery, Vec<PackageKey>)>,
        displaced: &BTreeSet<PackageKey>,
        failed: &mut Vec<Failed>,
    ) -> Result<Vec<Delivery>> {
        let repo: Repo = txn.get(&self.repo.name)?;
        let mut keys = deliveries.iter().flat_map(|(_, keys)| keys);
        if keys.all(|key| self.options.passed_gates.contains(key))
            || gate::guards(txn, &repo)?.is_empty()
        {
            return Ok(deliveries.into_iter().map(|(it, _)| it).collect());
        }
        deliveries.iter_mut().for_each(|(it, _)| it.list_paths());
        let group = |(_, keys): &(Delivery, Vec<PackageKey>)| {
            let is_by_it = |old: &&PackageKey| keys.iter().any(|new| new.name() == old.name());
            Group {
                added: keys.clone(),
                removed: displaced.iter().filter(is_by_it).cloned().collect(),
            }
        };
        let groups = Vec::from_iter(deliveries.iter().map(group));
        let candidates = deliveries.iter().flat_map(|(it, _)| &it.candidates);
        let unstored = Vec::from_iter(candidates.clone().map(|new| Unstored {
            key: &new.key,
            package: &new.package,
            paths: new.unpacked.as_ref().map(|unpacked| &unpacked.paths),
        }));
        let retention = self.options.retention.as_ref();
        let refusals = gate::sift_unstored(self.shelf, txn, &repo, &groups, &unstored, retention)?;

        let by_key: HashMap<_, _> = candidates.map(|new| (&new.key, new)).collect();
        let copy = |new: &&Candidate| {
            let paths = new.unpacked.as_ref().map(|unpacked| unpacked.paths.clone());
            (new.key.clone(), new.package.clone(), paths)
        };
        let gated = refusals.into_iter().zip(groups).map(|(refusal, group)| {
            let refusal = refusal?;
            let packages = group.added.iter().filter_map(|key| by_key.get(key));
            let packages = packages.map(copy).collect();
            Some(Gated {
                repo: repo.name.clone(),
                refusal,
                contents: Arc::new(Contents { group, packages }),
            })
        });
        let (gated, mut passed) = (Vec::from_iter(gated), Vec::new());
        for ((delivery, _), gated) in deliveries.into_iter().zip(gated) {
            match gated {
                Some(gated) => failed.push(delivery.refuse(gated.into())),
                None => passed.push(delivery),
            }
        }
        Ok(passed)
    }
}

impl Delivery {
    /// Reads the paths that there was no room to keep on the way in.
    fn list_paths(&mut self) {
        for new in &mut self.candidates {
            if new.unpacked.is_none() && new.package.kind == PackageKind::Binary {
                let copy = self
                    .copies
                    .iter()
                    .find(|(_, file)| new.package.files.contains(file));
                let data = copy.and_then(|(path, _)| deb::read_data(File::open(path).ok()?).ok());
                new.unpacked = data.map(|data| Unpacked::new(data, &new.package));
            }
        }
    }
}
