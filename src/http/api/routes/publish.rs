//! Publishing, and a publication's history.

use super::publish_bodies::{
    PublishRun, PublishSettings, Source, existing_publication, held_resources, location, pairs,
    run, settings, source_resource, task_name, unescaped,
};
use super::*;
use crate::ops::Shelf;
use crate::ops::publish::{
    self, ComponentSource, Description, DropOptions, GenerationJson, NewPublication,
    PublicationJson, RollbackTo, SourceChange,
};
use crate::store::{Location, Repo, Snapshot, SourceKind};

pub fn routes() -> Vec<Route> {
    let publishing = |line, handler, summary| {
        Route::new(line, Publish, Queued(handler), summary)
            .body(one::<PublishRun>)
            .returns(one::<PublicationJson>)
    };
    let creating = |line, summary| {
        publishing(line, create, summary)
            .body(one::<PublicationCreation>)
            .body(one::<PublishSettings>)
            .status(201)
            .errors(&[(409, 400)])
    };
    vec![
        Route::new("GET /api/publish", Read, Direct(list), "List publications")
            .returns(list_of::<PublicationJson>),
        creating("POST /api/publish", "Publish under the default prefix"),
        creating("POST /api/publish/{prefix}", "Publish under a prefix"),
        Route::new(
            "GET /api/publish/{prefix}/{distribution}",
            Read,
            Direct(show),
            "Show a publication",
        )
        .returns(one::<PublicationJson>),
        publishing(
            "PUT /api/publish/{prefix}/{distribution}",
            update,
            "Update a publication, or switch its snapshots",
        )
        .body(one::<Switch>)
        .body(one::<PublishSettings>),
        Route::new(
            "DELETE /api/publish/{prefix}/{distribution}",
            Publish,
            Queued(drop),
            "Drop a publication",
        )
        .query(&[
            (
                "force",
                "1 to drop it although its endpoint cannot be cleaned",
            ),
            (
                "skipCleanup",
                "1 to leave its package files in a pool that it shares",
            ),
        ]),
        publishing(
            "POST /api/publish/{prefix}/{distribution}/update",
            update,
            "Publish the staged sources",
        )
        .body(one::<Switch>)
        .body(one::<PublishSettings>),
        publishing(
            "POST /api/publish/{prefix}/{distribution}/remove",
            remove,
            "Remove components in one step",
        )
        .body(one::<Removal>),
        Route::new(
            "GET /api/publish/{prefix}/{distribution}/history",
            Read,
            Direct(history),
            "List the kept generations",
        )
        .query(&[("withPackages", "1 to name the packages that came and went")])
        .returns(list_of::<GenerationJson>),
        publishing(
            "POST /api/publish/{prefix}/{distribution}/rollback",
            rollback,
            "Make an earlier generation current",
        )
        .body(one::<Rollback>),
        publishing(
            "POST /api/publish/{prefix}/{distribution}/resign",
            resign,
            "Renew the dates and signatures",
        )
        .body(one::<Renewal>),
    ]
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
struct PublicationCreation {
    source_kind: Kind,
    sources: Vec<Source>,
    /// Guessed from the sources if left out.
    #[serde(default)]
    distribution: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = SourceKind)]
enum Kind {
    Local,
    Snapshot,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
struct Switch {
    /// Only for a publication of snapshots.
    #[serde(default)]
    snapshots: Vec<Source>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
struct Removal {
    components: Vec<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
struct Rollback {
    /// A generation's number, or a time. By default the previous generation.
    to: Option<Target>,
}

#[derive(Deserialize, ToSchema)]
#[serde(untagged)]
#[schema(as = RollbackTarget)]
enum Target {
    Number(u64),
    Text(String),
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, rename_all = "PascalCase")]
struct Renewal {
    /// A new period of validity, such as 7d.
    valid_for: String,
}

fn list(call: &Call) -> Answer {
    Reply::json(
        &publish::list(call.shelf())?
            .iter()
            .map(Description::to_json)
            .collect::<Vec<_>>(),
    )
}

fn show(call: &Call) -> Answer {
    Reply::json(&existing_publication(call)?.to_json())
}

fn history(call: &Call) -> Answer {
    Reply::json(&publish::history(
        call.shelf(),
        &location(call)?,
        call.flag("withPackages"),
    )?)
}

/// The sources' resources. Each source must exist.
fn sources(call: &Call, kind: SourceKind, pairs: &[ComponentSource]) -> Answer<Vec<Resource>> {
    let resource = |ComponentSource { name, .. }: &ComponentSource| match kind {
        SourceKind::Repo => existing::<Repo>(call, name).map(Resource::Repo),
        SourceKind::Snapshot => existing::<Snapshot>(call, name).map(Resource::Snapshot),
    };
    pairs.iter().map(resource).collect()
}

fn create(call: &Call) -> Answer<Job> {
    let body: PublicationCreation = call.body()?;
    let mut options = settings(call)?;
    // Sent empty, these still come from the sources.
    for field in [
        &mut options.origin,
        &mut options.not_automatic,
        &mut options.but_automatic_upgrades,
    ] {
        field.take_if(|text| text.is_empty());
    }
    let new = NewPublication {
        kind: match body.source_kind {
            Kind::Local => SourceKind::Repo,
            Kind::Snapshot => SourceKind::Snapshot,
        },
        sources: pairs(body.sources),
        prefix: unescaped(call, "prefix"),
        distribution: body.distribution,
        options,
    };
    let run = run(call)?;
    let mut resources = sources(call, new.kind, &new.sources)?;
    let (storage, prefix) = publish::split_prefix(&new.prefix)?;
    let location = Location {
        storage,
        prefix,
        distribution: new.distribution.clone(),
    };
    let name = format!("Publish {} repository {location}", new.kind.word());
    resources.push(Resource::Publication(location));
    Ok(Job::new(name, resources, move |shelf| {
        Reply::json(&publish::create(shelf, &new, &run)?.to_json())
    }))
}

/// A job that makes a new generation.
fn republish(
    verb: &str,
    current: Description,
    mut resources: Vec<Resource>,
    work: impl FnOnce(&Shelf, &Location) -> crate::error::Result<Description> + Send + 'static,
) -> Answer<Job> {
    resources.extend(held_resources(&current));
    let (name, location) = (task_name(verb, &current), current.publication.location);
    Ok(Job::new(name, resources, move |shelf| {
        Reply::json(&work(shelf, &location)?.to_json())
    }))
}

fn update(call: &Call) -> Answer<Job> {
    let snapshots = pairs(call.body::<Switch>()?.snapshots);
    let (settings, run, current) = (settings(call)?, run(call)?, existing_publication(call)?);
    let (kind, location) = (
        current.publication.source_kind,
        &current.publication.location,
    );
    if kind == SourceKind::Repo && !snapshots.is_empty() {
        return Err(publish::PublishError::NotSnapshots(location.clone()).into());
    }
    let mut resources = sources(call, kind, &snapshots)?;
    if let Ok((_, staged)) = publish::staged(call.shelf(), location) {
        resources.extend(
            staged
                .iter()
                .map(|source| source_resource(kind, &source.name)),
        );
    }
    let change = match snapshots.iter().any(|source| source.component.is_empty()) {
        true => SourceChange::Switch(snapshots),
        false => SourceChange::Refresh(snapshots),
    };
    republish("Update", current, resources, move |shelf, location| {
        publish::update(shelf, location, &change, &settings, &run)
    })
}

fn remove(call: &Call) -> Answer<Job> {
    let (change, run) = (
        SourceChange::Remove(call.body::<Removal>()?.components),
        run(call)?,
    );
    republish(
        "Remove components from",
        existing_publication(call)?,
        Vec::new(),
        move |shelf, location| publish::update(shelf, location, &change, &Default::default(), &run),
    )
}

fn rollback(call: &Call) -> Answer<Job> {
    let to = match call.body::<Rollback>()?.to {
        None => RollbackTo::Previous,
        Some(Target::Number(number)) => RollbackTo::Number(number),
        Some(Target::Text(text)) => text
            .parse()
            .map_err(|error| ApiError::bad_request(format_args!("To: {error}")))?,
    };
    let run = run(call)?;
    republish(
        "Roll back",
        existing_publication(call)?,
        Vec::new(),
        move |shelf, location| publish::rollback(shelf, location, to, &run),
    )
}

fn resign(call: &Call) -> Answer<Job> {
    let (valid_for, run) = (
        duration("ValidFor", &call.body::<Renewal>()?.valid_for)?,
        run(call)?,
    );
    republish(
        "Re-sign",
        existing_publication(call)?,
        Vec::new(),
        move |shelf, location| publish::resign(shelf, location, valid_for, &run),
    )
}

fn drop(call: &Call) -> Answer<Job> {
    let current = existing_publication(call)?;
    let options = DropOptions {
        force: call.flag("force"),
        skip_cleanup: call.flag("skipCleanup"),
    };
    let (name, location) = (
        task_name("Delete", &current),
        current.publication.location.clone(),
    );
    Ok(Job::new(name, held_resources(&current), move |shelf| {
        publish::drop(shelf, &location, options)?;
        Reply::empty()
    }))
}
