//! Upkeep of the store and the pool.

use std::collections::BTreeSet;

use super::*;
use crate::ops::db::{self, CleanupOptions, Problem, RecoverOptions};

pub fn routes() -> Vec<Route> {
    vec![
        Route::new(
            "POST /api/db/cleanup",
            Admin,
            Queued(cleanup),
            "Remove packages and files that nothing refers to",
        )
        .query(&[
            (
                "dryRun",
                "1 removes nothing, and answers with what would go",
            ),
            (
                "unknown",
                "1 also removes the files that the store does not know",
            ),
        ]),
        Route::new(
            "GET /api/db/unknown",
            Admin,
            Direct(unknown),
            "List the pool files that a restored or new store does not know",
        )
        .returns(list_of::<String>),
        Route::new(
            "POST /api/db/verify",
            Admin,
            Queued(verify),
            "Check the store and the pool, and name what is wrong",
        )
        .returns(one::<VerificationJson>),
        Route::new(
            "POST /api/db/recover",
            Admin,
            Queued(recover),
            "Repair what can be made again from what is sound",
        )
        .query(&[("discard", "1 also gives up what is beyond repair")])
        .returns(one::<RecoveryJson>),
        Route::new(
            "GET /api/db/backup",
            Admin,
            Direct(backup),
            "Download a consistent copy of the store, for `db restore`",
        ),
    ]
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
struct VerificationJson {
    /// Empty if all is well.
    problems: Vec<String>,
    warnings: Vec<String>,
    packages: usize,
    files: usize,
    generations: usize,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
struct RecoveryJson {
    repairs: Vec<String>,
    /// The damage that is left.
    remaining: Vec<String>,
}

fn texts(problems: &BTreeSet<Problem>) -> Vec<String> {
    problems.iter().map(Problem::to_string).collect()
}

fn cleanup(call: &Call) -> Answer<Job> {
    let options = CleanupOptions {
        dry_run: call.flag("dryRun"),
        remove_unknown: call.flag("unknown"),
    };
    let name = "Clean up db".to_owned();
    Ok(Job::new(name, vec![Resource::Store], move |shelf| {
        let cleanup = db::cleanup(shelf, options)?;
        let planned = options.dry_run.then(|| {
            json!({
                "Packages": cleanup.packages,
                "Files": cleanup.files,
                "Bytes": cleanup.file_bytes,
            })
        });
        Reply::json(&planned)
    }))
}

fn unknown(call: &Call) -> Answer {
    Reply::json(&db::review_unknown(call.shelf())?)
}

fn verify(_: &Call) -> Answer<Job> {
    Ok(Job::new("Verify db".to_owned(), Vec::new(), |shelf| {
        let found = db::verify(shelf)?;
        Reply::json(&VerificationJson {
            problems: texts(&found.problems),
            warnings: texts(&found.warnings),
            packages: found.packages,
            files: found.files,
            generations: found.generations,
        })
    }))
}

fn recover(call: &Call) -> Answer<Job> {
    let discard = call.flag("discard");
    let name = "Recover db".to_owned();
    Ok(Job::new(name, vec![Resource::Store], move |shelf| {
        let recovery = db::recover(shelf, RecoverOptions { discard })?;
        Reply::json(&RecoveryJson {
            remaining: texts(&recovery.remaining),
            repairs: recovery.repairs,
        })
    }))
}

fn backup(call: &Call) -> Answer {
    Reply::file("application/octet-stream", db::copy_of_store(call.shelf())?)
}
