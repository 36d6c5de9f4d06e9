//! Work for the task queue, and what it must not overtake.

use super::reply::Answer;
use super::route::Route;
use crate::ops::Shelf;
use crate::store::Location;

/// Something that a job reads or changes. Jobs that share one run in the order they came in.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Resource {
    Repo(String),
    Mirror(String),
    Snapshot(String),
    Publication(Location),
    UploadDirectory(String),
    AllRepos,
    AllSnapshots,
}

impl Resource {
    pub fn overlaps(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::AllRepos, Self::Repo(_))
            | (Self::Repo(_), Self::AllRepos)
            | (Self::AllSnapshots, Self::Snapshot(_))
            | (Self::Snapshot(_), Self::AllSnapshots) => true,
            _ => self == other,
        }
    }
}

pub struct Job {
    pub name: String,
    pub resources: Vec<Resource>,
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
            resources,
            work: Box::new(work),
        }
    }

    /// Gives the outcome the route's status codes, which a task's return value shows too.
    pub fn answering_as(self, route: &Route) -> Self {
        let (success, errors) = (route.status, route.error_statuses);
        Self::new(self.name, self.resources, move |shelf| {
            let reply = (self.work)(shelf).map_err(|error| errors.apply(error))?;
            let status = reply.status.unwrap_or(success);
            Ok(reply.with_status(status))
        })
    }
}
