//! Work for the task queue.

use std::sync::Arc;

use super::reply::Answer;
use super::resource::{Claim, Resource};
use super::route::Route;
use super::wording::{ErrorWords, RouteNotices};
use crate::ops::Shelf;

pub struct Job {
    pub name: String,
    pub claim: Claim,
    /// Its shelf reports to the task's output.
    pub work: Box<dyn FnOnce(&Shelf) -> Answer + Send>,
}

impl Job {
    pub fn new(
        name: String,
        resources: Vec<Resource>,
        work: impl FnOnce(&Shelf) -> Answer + Send + 'static,
    ) -> Self {
        Self {
            name,
            claim: Claim::new(resources),
            work: Box::new(work),
        }
    }

    /// Holds both names, and lets later jobs on what was made from it follow it to the new one.
    pub fn renaming(mut self, old: Resource, new: Resource) -> Self {
        self.claim.add_renaming(old, new);
        self
    }

    /// Gives the outcome the route's statuses and words, which a task shows too.
    pub fn answering_as(self, route: &Route, wording: ErrorWords) -> Self {
        let (success, errors, work) = (route.status, route.error_statuses, self.work);
        let work = Box::new(move |shelf: &Shelf| {
            let (words, inner) = (wording.clone(), shelf.reporter.clone());
            let shelf = shelf.with_reporter(Arc::new(RouteNotices { words, inner }));
            let reply = work(&shelf).map_err(|error| wording.error(errors.apply(error)))?;
            let status = reply.status.unwrap_or(success);
            Ok(reply.with_status(status))
        });
        Self { work, ..self }
    }
}
