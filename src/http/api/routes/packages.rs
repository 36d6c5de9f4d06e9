//! Looking packages up, in the whole store or in one collection.

use super::*;
use crate::ops::mirror;
use crate::ops::package::{self, Collection, PackageError, Search};
use crate::query::Query;

const SEARCH: &[(&str, &str)] = &[
    ("q", "A package query"),
    ("withDeps", "1 to add what the matches depend on"),
    ("format", "details for all fields instead of keys"),
    (
        "maximumVersion",
        "1 for only the newest of each name and architecture",
    ),
];

pub fn routes() -> Vec<Route> {
    let search_in =
        |line, handler, summary| Route::new(line, Read, Direct(handler), summary).query(SEARCH);
    vec![
        search_in(
            "GET /api/packages",
            |call| search(call, Collection::Everything),
            "Search all packages",
        ),
        search_in(
            "GET /api/repos/{name}/packages",
            |call| search(call, Collection::Repo(call.parameter("name"))),
            "Search a local repo",
        ),
        search_in(
            "GET /api/mirrors/{name}/packages",
            search_mirror,
            "Search a mirror",
        ),
        search_in(
            "GET /api/snapshots/{name}/packages",
            |call| search(call, Collection::Snapshot(call.parameter("name"))),
            "Search a snapshot",
        ),
        Route::new(
            "GET /api/packages/{key}",
            Read,
            Direct(show),
            "Show a package",
        ),
    ]
}

fn search(call: &Call, within: Collection) -> Answer {
    let search = Search {
        query: call.query("q").map(Query::parse).transpose()?,
        with_deps: call.flag("withDeps") && call.query("q").is_some(),
        newest_only: call.flag("maximumVersion"),
    };
    match call.query("format") {
        Some("details") => Reply::json(&package::search_details(call.shelf(), within, &search)?),
        _ => Reply::json(&package::search(call.shelf(), within, &search)?),
    }
}

fn search_mirror(call: &Call) -> Answer {
    let name = call.parameter("name");
    if mirror::get(call.shelf(), name)?.updated.is_none() {
        let error = PackageError::MirrorNotUpdated(name.to_owned());
        return Err(ApiError::from(error).with_status(404));
    }
    search(call, Collection::Mirror(name))
}

fn show(call: &Call) -> Answer {
    Reply::json(&package::by_key(call.shelf(), call.parameter("key"))?)
}
