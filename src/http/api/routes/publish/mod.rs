//! Publishing, and a publication's history.

mod check;
mod overrides;

use super::publish_bodies::{
    PublishRun, PublishSettings, Source, Target, existing_publication, existing_sources, location,
    pairs, run, settings, unescaped,
};
use super::*;
use crate::ops::Shelf;
use crate::ops::publish::{
    self, Dating, Description, DropOptions, GenerationJson, NewPublication, PublicationJson,
    PublishError, RollbackTo, SourceChange,
};
use crate::store::{Location, SourceKind};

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
    let updating = |line, summary| {
        Route::new(line, UpdatePublication, Queued(update), summary)
            .body(one::<PublishRun>)
            .returns(one::<PublicationJson>)
    };
    let mut routes = vec![
        Route::new("GET /api/publish", Read, Direct(list), "List publications")
            .returns(list_of::<PublicationJson>),
        creating("POST /api/publish", "Publish under the default prefix"),
        creating("POST /api/publish/{prefix}", "Publish under a prefix"),
        Route::new(
            "GET /api/publish/{prefix}/{distribution}",
            ReadPublication,
            Direct(show),
            "Show a publication",
        )
        .returns(one::<PublicationJson>),
        updating(
            "PUT /api/publish/{prefix}/{distribution}",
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
        updating(
            "POST /api/publish/{prefix}/{distribution}/update",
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
            ReadPublication,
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
    ];
    routes.extend(check::routes());
    routes.extend(overrides::routes());
    routes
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
    Mirror,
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
    to: Option<RollbackTarget>,
}

#[derive(Deserialize, ToSchema)]
#[serde(untagged)]
enum RollbackTarget {
    Number(u64),
    Text(String),
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, rename_all = "PascalCase")]
struct Renewal {
    /// A new period of validity, such as 7d.
    valid_for: String,
    /// Date it by the clock even if its last date is later.
    reset_date: bool,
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
    Reply::json(&existing_publication(call)?.to_full_json(call.shelf())?)
}

fn history(call: &Call) -> Answer {
    Reply::json(&publish::history(
        call.shelf(),
        &location(call)?,
        call.flag("withPackages"),
    )?)
}

fn create(call: &Call) -> Answer<Job> {
    let body: PublicationCreation = call.body()?;
    let options = settings(call)?;
    let new = NewPublication {
        kind: match body.source_kind {
            Kind::Local => SourceKind::Repo,
            Kind::Snapshot => SourceKind::Snapshot,
            Kind::Mirror => SourceKind::Mirror,
        },
        sources: pairs(body.sources),
        prefix: unescaped(call, "prefix"),
        distribution: body.distribution,
        options,
    };
    let run = run(call)?;
    let mut resources = existing_sources(call, new.kind, &new.sources)?;
    let (storage, prefix) = publish::split_prefix(&new.prefix)?;
    let location = Location {
        storage,
        prefix,
        distribution: new.distribution.clone(),
    };
    resources.push(Resource::Publication(location));
    Ok(Job::new(creation_name(&new), resources, move |shelf| {
        Reply::json(&publish::create(shelf, &new, &run)?.to_full_json(shelf)?)
    }))
}

fn creation_name(new: &NewPublication) -> String {
    let sources = new.sources.iter();
    let (components, names): (Vec<&str>, Vec<&str>) = sources
        .map(|it| (it.component.as_str(), it.name.as_str()))
        .unzip();
    format!(
        r#"Publish {} repository {}/{} with components "{}" and sources "{}""#,
        new.kind.word(),
        if new.prefix.is_empty() {
            "."
        } else {
            &new.prefix
        },
        new.distribution,
        components.join(r#"", ""#),
        names.join(r#"", ""#),
    )
}

/// A job that makes a new generation.
fn republish(
    verb: &str,
    target: Target,
    work: impl FnOnce(&Shelf, &Location) -> crate::error::Result<Description> + Send + 'static,
) -> Answer<Job> {
    Ok(target.job(verb, move |shelf, location| {
        Reply::json(&work(shelf, location)?.to_full_json(shelf)?)
    }))
}

fn update(call: &Call) -> Answer<Job> {
    let snapshots = pairs(call.body::<Switch>()?.snapshots);
    let (settings, run, target) = (settings(call)?, run(call)?, Target::of(call)?);
    let has_snapshots = !snapshots.is_empty();
    let check_kind = move |kind, location: &Location| match kind {
        SourceKind::Repo if has_snapshots => Err(PublishError::NotSnapshots(location.clone())),
        _ => Ok(()),
    };
    if let Some(kind) = target.kind {
        check_kind(kind, &target.location)?;
        existing_sources(call, kind, &snapshots)?;
    }
    let target = target.with_sources(snapshots.iter().map(|source| &source.name));
    let change = match snapshots.iter().any(|source| source.component.is_empty()) {
        true => SourceChange::Switch(snapshots),
        false => SourceChange::Refresh(snapshots),
    };
    republish("Update", target, move |shelf, location| {
        check_kind(
            publish::show(shelf, location)?.publication.source_kind,
            location,
        )?;
        publish::update(shelf, location, &change, &settings, &run)
    })
}

fn remove(call: &Call) -> Answer<Job> {
    let change = SourceChange::Remove(call.body::<Removal>()?.components);
    let run = run(call)?;
    republish(
        "Remove components from",
        Target::of(call)?,
        move |shelf, location| publish::update(shelf, location, &change, &Default::default(), &run),
    )
}

fn rollback(call: &Call) -> Answer<Job> {
    let to = match call.body::<Rollback>()?.to {
        None => RollbackTo::Previous,
        Some(RollbackTarget::Number(number)) => RollbackTo::Number(number),
        Some(RollbackTarget::Text(text)) => text
            .parse()
            .map_err(|error| ApiError::bad_request(format_args!("To: {error}")))?,
    };
    let run = run(call)?;
    republish("Roll back", Target::of(call)?, move |shelf, location| {
        publish::rollback(shelf, location, to, &run)
    })
}

fn resign(call: &Call) -> Answer<Job> {
    let renewal: Renewal = call.body()?;
    let (valid_for, mut run) = (duration("ValidFor", &renewal.valid_for)?, run(call)?);
    if renewal.reset_date {
        run.dating = Dating::FromClock;
    }
    republish("Re-sign", Target::of(call)?, move |shelf, location| {
        publish::resign(shelf, location, valid_for, &run)
    })
}

fn drop(call: &Call) -> Answer<Job> {
    let options = DropOptions {
        force: call.flag("force"),
        skip_cleanup: call.flag("skipCleanup"),
    };
    Ok(Target::of(call)?.job("Delete", move |shelf, location| {
        publish::drop(shelf, location, options)?;
        Reply::empty()
    }))
}
