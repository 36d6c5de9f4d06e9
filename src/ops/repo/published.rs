//! Where a repo is published, and whether clients see it as it is.

use crate::error::Result;
use crate::ops::{Shelf, publish};
use crate::store::{Location, Repo, SourceId};

pub struct RepoPublication {
    pub location: Location,
    pub is_behind: bool,
}

pub fn publications(shelf: &Shelf, name: &str) -> Result<Vec<RepoPublication>> {
    let reader = shelf.store.read()?;
    let repo: Repo = reader.get(name)?;
    let all = reader.publications_of(SourceId::Repo(repo.id))?.into_iter();
    Ok(all
        .map(|publication| RepoPublication {
            is_behind: publish::lags(&publication, &repo),
            location: publication.location,
        })
        .collect())
}
