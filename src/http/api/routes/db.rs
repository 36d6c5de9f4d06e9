//! Upkeep of the store and the pool.

use super::*;
use crate::ops::db;

pub fn routes() -> Vec<Route> {
    vec![Route::new(
        "POST /api/db/cleanup",
        Admin,
        Queued(cleanup),
        "Remove packages and files that nothing refers to",
    )]
}

fn cleanup(_: &Call) -> Answer<Job> {
    Ok(Job::new(
        "Clean up db".to_owned(),
        vec![Resource::AllRepos, Resource::AllSnapshots],
        |shelf| {
            db::cleanup(shelf, false)?;
            Reply::json(&())
        },
    ))
}
