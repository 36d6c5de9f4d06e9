//! Holds, which keep packages from being promoted out of a repo until they are released.

use serde::Serialize;
use utoipa::ToSchema;

use super::PromoteError;
use super::candidate::Selector;
use crate::error::Result;
use crate::ops::Shelf;
use crate::ops::status::Second;
use crate::store::{Action, PromotionHold, Repo, Subject};

const MAX_REASON_BYTES: usize = 1000;

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
#[schema(as = Hold)]
pub struct HoldJson {
    pub repo: String,
    pub query: String,
    pub reason: String,
    pub since: Second,
}

/// A hold is kept as its query, so it also keeps back what arrives later. Holding again changes
/// the reason. Gives all the repo's holds.
pub fn hold(shelf: &Shelf, name: &str, queries: &[String], reason: &str) -> Result<Vec<HoldJson>> {
    if reason.len() > MAX_REASON_BYTES || reason.contains(char::is_control) {
        return Err(PromoteError::BadReason(MAX_REASON_BYTES).into());
    }
    for query in queries {
        if !matches_any(shelf, name, query)? {
            let warning = format!("nothing in {name} matches {query} yet");
            shelf.reporter.warning(&warning);
        }
    }
    shelf.store.write(|txn| {
        let mut repo: Repo = txn.get(name)?;
        for query in queries {
            let earlier = repo.holds.get(query.trim());
            let since = earlier.map_or(txn.now(), |hold| hold.since);
            let reason = reason.to_owned();
            (repo.holds).insert(query.trim().to_owned(), PromotionHold { reason, since });
        }
        txn.save(&repo)?;
        let remark = format!("held {} {reason}", queries.join(", "));
        txn.tell(Action::Edited, Subject::repo(name), remark.trim_end());
        Ok(listed(&repo))
    })
}

fn matches_any(shelf: &Shelf, name: &str, query: &str) -> Result<bool> {
    let (selector, txn) = (Selector::parse(query)?, shelf.store.read()?);
    let keys = txn.keys(&txn.get::<Repo>(name)?.refs)?;
    let matching = txn.pick_packages(&keys, |_, package, _| {
        selector.matches(&package).then_some(())
    });
    Ok(!matching?.is_empty())
}

/// All or none. Gives the holds that remain.
pub fn release(shelf: &Shelf, name: &str, queries: &[String]) -> Result<Vec<HoldJson>> {
    shelf.store.write(|txn| {
        let mut repo: Repo = txn.get(name)?;
        if let Some(query) = queries
            .iter()
            .find(|it| !repo.holds.contains_key(it.trim()))
        {
            let (repo, query) = (name.to_owned(), query.clone());
            return Err(PromoteError::NoSuchHold { repo, query }.into());
        }
        (repo.holds).retain(|held, _| !queries.iter().any(|query| query.trim() == held));
        txn.save(&repo)?;
        let remark = format!("released {}", queries.join(", "));
        txn.tell(Action::Edited, Subject::repo(name), &remark);
        Ok(listed(&repo))
    })
}

pub fn holds(shelf: &Shelf, name: &str) -> Result<Vec<HoldJson>> {
    Ok(listed(&shelf.store.read()?.get(name)?))
}

pub fn all_holds(shelf: &Shelf) -> Result<Vec<HoldJson>> {
    let repos: Vec<Repo> = shelf.store.read()?.all()?;
    Ok(repos.iter().flat_map(listed).collect())
}

fn listed(repo: &Repo) -> Vec<HoldJson> {
    let holds = repo.holds.iter().map(|(query, hold)| HoldJson {
        repo: repo.name.clone(),
        query: query.clone(),
        reason: hold.reason.clone(),
        since: hold.since.into(),
    });
    holds.collect()
}

impl std::fmt::Display for HoldJson {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} in {}, since {}", self.query, self.repo, self.since)?;
        match self.reason.as_str() {
            "" => Ok(()),
            reason => write!(f, ": {reason}"),
        }
    }
}
