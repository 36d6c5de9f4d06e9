//! What the pull-through cache remembers.

use super::*;
use crate::ops::cache::{self, SeenState, SpanSnapshot, parse_time};
use crate::ops::snapshot::SnapshotJson;

pub fn routes() -> Vec<Route> {
    vec![
        Route::new(
            "GET /api/cache/history",
            Read,
            Direct(history),
            "List the states in which the cache has seen each suite",
        )
        .query(&[("upstream", "only those of the upstream with this name")])
        .returns(list_of::<SeenState>),
        Route::new(
            "POST /api/cache/snapshots",
            Publish,
            Queued(snapshot),
            "Make a snapshot of the packages fetched through the cache in a span of time",
        )
        .status(201)
        .body(one::<FetchedSpan>)
        .returns(one::<SnapshotJson>),
        Route::new(
            "DELETE /api/cache/upstreams/{name}",
            Admin,
            Queued(forget),
            "Forget all that a stopped cache has of an upstream",
        ),
    ]
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase", default)]
struct FetchedSpan {
    name: String,
    /// `20261224T101500Z`, RFC 3339, `@SECONDS`, or an age such as `2h`.
    from: String,
    /// Empty for now.
    to: String,
    /// Empty for all.
    upstreams: Vec<String>,
    /// Leave out files that have been evicted and that upstream has deleted.
    skip_missing: bool,
}

fn history(call: &Call) -> Answer {
    let upstream = call.query("upstream").and_then(given);
    Reply::json(&cache::history(call.shelf(), upstream)?)
}

fn snapshot(call: &Call) -> Answer<Job> {
    let (body, now): (FetchedSpan, _) = (call.body()?, call.shelf().now());
    let time = |field: &str, text: &str| {
        let parsed = parse_time(text, now);
        parsed.map_err(|error| ApiError::from(error.context(field)))
    };
    let span = SpanSnapshot {
        from: time("From", &body.from)?,
        to: given(&body.to).map_or(Ok(now), |to| time("To", to))?,
        name: body.name,
        upstreams: body.upstreams,
        skip_missing: body.skip_missing,
    };
    let name = format!("Create snapshot {} from the cache", span.name);
    let resources = vec![Resource::Snapshot(span.name.clone())];
    Ok(Job::new(name, resources, move |shelf| {
        Reply::json(&SnapshotJson::of(&cache::snapshot(shelf, &span)?))
    }))
}

fn forget(call: &Call) -> Answer<Job> {
    let upstream = call.parameter("name").to_owned();
    let name = format!("Forget the cached upstream {upstream}");
    Ok(Job::new(name, Vec::new(), move |shelf| {
        cache::forget(shelf, &upstream)?;
        Reply::json(&json!({}))
    }))
}
