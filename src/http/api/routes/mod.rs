//! The route table, with one file of handlers for each group.

mod cache;
mod db;
mod events;
mod files;
mod gpg;
mod health;
mod imports;
mod keys;
mod mirrors;
mod packages;
mod promote;
mod publish;
pub(super) mod publish_bodies;
mod publish_sources;
mod repos;
mod server;
mod snapshots;
mod tasks;

use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::access::Need::{
    Admin, Nothing, Publish, Read, ReadPublication, ReadTask, UpdatePublication, Upload,
    UploadToRepo,
};
use super::call::Call;
use super::job::Job;
use super::openapi::{list_of, one};
use super::reply::{Answer, ApiError, Reply};
use super::resource::{Record, Resource};
use super::route::Handler::{Async, Direct, Queued};
use super::route::{Background, Route};
use crate::config::Config;
use crate::format::age;
use crate::store::RefList;

pub fn all(config: &Config) -> Vec<Route> {
    let groups = [
        server::routes(config),
        health::routes(config),
        db::routes(),
        files::routes(),
        repos::routes(config),
        imports::routes(),
        promote::routes(),
        mirrors::routes(),
        cache::routes(),
        snapshots::routes(),
        packages::routes(),
        publish::routes(),
        publish_sources::routes(),
        events::routes(),
        gpg::routes(),
        keys::routes(),
        tasks::routes(),
    ];
    groups.into_iter().flatten().collect()
}

/// Go clients send an empty string for a field that they do not set.
fn given(text: &str) -> Option<&str> {
    (!text.is_empty()).then_some(text)
}

/// `name`, if there is such a record or an earlier task may make one. As in aptly, a wrong name is
/// a 404 even with `_async`.
fn existing<R: Record>(call: &Call, name: &str) -> Answer<String> {
    if !call.is_pending(&R::resource(name)) {
        R::get(call.shelf(), name)?;
    }
    Ok(name.to_owned())
}

fn duration(field: &str, text: &str) -> Answer<Option<jiff::SignedDuration>> {
    let parsed = given(text).map(age::parse).transpose();
    parsed.map_err(|error| ApiError::bad_request(format_args!("{field}: {error}")))
}

/// An entry of a list of repos, mirrors or snapshots.
#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct Counted<T> {
    #[serde(flatten)]
    record: T,
    num_packages: usize,
}

fn counted<T>(record: T, refs: &RefList) -> Counted<T> {
    Counted {
        record,
        num_packages: refs.len(),
    }
}
