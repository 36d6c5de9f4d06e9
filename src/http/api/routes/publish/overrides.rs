//! A publication's overrides.

use super::*;
use crate::ops::publish::{self, OverrideEdit, OverrideJson};

pub fn routes() -> Vec<Route> {
    let changing = |line, handler, summary| {
        Route::new(line, Publish, Queued(handler), summary)
            .body(one::<PublishRun>)
            .returns(list_of::<OverrideJson>)
    };
    vec![
        Route::new(
            "GET /api/publish/{prefix}/{distribution}/overrides",
            Read,
            Direct(list),
            "List the overrides",
        )
        .returns(list_of::<OverrideJson>),
        changing(
            "POST /api/publish/{prefix}/{distribution}/overrides",
            add,
            "Add an override, and publish the same packages with it",
        )
        .body(one::<OverrideJson>)
        .status(201),
        changing(
            "PUT /api/publish/{prefix}/{distribution}/overrides",
            replace,
            "Publish the same packages with these overrides and no others",
        )
        .body(one::<OverrideList>),
        changing(
            "DELETE /api/publish/{prefix}/{distribution}/overrides",
            remove,
            "Take back the overrides for a query",
        )
        .body(one::<OverrideRemoval>),
    ]
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
struct OverrideList {
    overrides: Vec<OverrideJson>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
struct OverrideRemoval {
    /// As the list shows it.
    query: String,
    /// All of them, if left out.
    #[serde(default)]
    fields: Vec<String>,
}

fn list(call: &Call) -> Answer {
    Reply::json(&existing_publication(call)?.to_json().overrides)
}

fn add(call: &Call) -> Answer<Job> {
    let new: OverrideJson = call.body()?;
    change(call, vec![OverrideEdit::Add(new.into())])
}

fn replace(call: &Call) -> Answer<Job> {
    let overrides = call.body::<OverrideList>()?.overrides.into_iter();
    change(call, OverrideEdit::replacing(overrides.map(Into::into)))
}

fn remove(call: &Call) -> Answer<Job> {
    let OverrideRemoval { query, fields } = call.body()?;
    change(call, vec![OverrideEdit::Remove { query, fields }])
}

fn change(call: &Call, edits: Vec<OverrideEdit>) -> Answer<Job> {
    let run = run(call)?;
    Ok(Target::of(call)?.job("Update", move |shelf, location| {
        let changed = publish::change_overrides(shelf, location, edits, &run)?;
        Reply::json(&changed.to_json().overrides)
    }))
}
