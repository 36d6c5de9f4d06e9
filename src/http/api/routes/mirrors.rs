//! Mirrors.

use std::path::PathBuf;

use super::*;
use crate::ops::Shelf;
use crate::ops::mirror::{self, MirrorEdit, MirrorJson, NewMirror, Trust, UpdateOptions};
use crate::store::{Mirror, StoreError};

pub fn routes() -> Vec<Route> {
    vec![
        Route::new(
            "GET /api/mirrors",
            Read,
            Direct(list),
            "List mirrors, each with NumPackages",
        )
        .returns(list_of::<MirrorJson>),
        Route::new(
            "POST /api/mirrors",
            Admin,
            Queued(create),
            "Create a mirror",
        )
        .body(one::<MirrorCreation>)
        .body(one::<MirrorSettings>)
        .body(one::<MirrorTrust>)
        .background(Background::Never)
        .status(201)
        .returns(one::<MirrorJson>)
        .errors(&[(403, 400), (404, 400), (500, 400)]),
        Route::new(
            "GET /api/mirrors/{name}",
            Read,
            Direct(show),
            "Show a mirror",
        )
        .returns(one::<MirrorJson>),
        Route::new(
            "POST /api/mirrors/{name}",
            Admin,
            Queued(edit),
            "Change a mirror's settings",
        )
        .body(one::<MirrorSettings>)
        .body(one::<MirrorTrust>)
        .background(Background::Never)
        .returns(one::<MirrorJson>)
        .errors(&[(403, 500)]),
        Route::new(
            "PUT /api/mirrors/{name}",
            Publish,
            Queued(update),
            "Update a mirror",
        )
        .body(one::<MirrorUpdate>)
        .body(one::<MirrorSettings>)
        .body(one::<MirrorTrust>)
        .status(204)
        .errors(&[(403, 500)]),
        Route::new(
            "DELETE /api/mirrors/{name}",
            Admin,
            Queued(drop),
            "Drop a mirror",
        )
        .query(&[("force", "1 to drop it although it has snapshots")])
        .status(204)
        .errors(&[(409, 403)]),
    ]
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
struct MirrorCreation {
    name: String,
    /// A URL, or ppa:OWNER/NAME.
    #[serde(rename = "ArchiveURL")]
    archive_url: String,
}

/// What is left out stays as it is.
#[derive(Default, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
struct MirrorSettings {
    #[serde(rename = "ArchiveURL")]
    archive_url: Option<String>,
    /// Ends in a slash for a flat repository.
    distribution: Option<String>,
    components: Option<Vec<String>>,
    architectures: Option<Vec<String>>,
    filter: Option<String>,
    filter_with_deps: Option<bool>,
    skip_component_check: Option<bool>,
    skip_architecture_check: Option<bool>,
    download_sources: Option<bool>,
    download_udebs: Option<bool>,
    download_installer: Option<bool>,
    download_app_stream: Option<bool>,
    translations: Option<Vec<String>>,
    /// Fetch a package only when it is first asked for.
    on_demand: Option<bool>,
    /// Keep upstream's own indexes and signature.
    verbatim: Option<bool>,
    /// Other archives to ask for files that upstream lacks.
    fallbacks: Option<Vec<String>>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, rename_all = "PascalCase")]
struct MirrorTrust {
    /// A mirror remembers those that it is created or edited with. An empty list makes it forget.
    keyrings: Option<Vec<String>>,
    ignore_signatures: Option<bool>,
    /// Take a Release that is past its Valid-Until.
    allow_expired: Option<bool>,
    /// Take a Release that is older than the one held.
    allow_older: bool,
    /// Take a Release that is dated in the future.
    allow_future: bool,
    /// Take another suite's Release, or a new Origin, Label, Codename or priority.
    allow_releaseinfo_change: Option<bool>,
    /// Take indexes and packages that have only MD5 or SHA-1 sums.
    allow_weak_sums: Option<bool>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, rename_all = "PascalCase")]
struct MirrorUpdate {
    /// A new name for the mirror.
    name: String,
    ignore_checksums: bool,
    force_update: bool,
    skip_existing_packages: bool,
    latest_only: bool,
    /// Leave out index entries that cannot be used.
    skip_invalid: bool,
    /// Leave out packages whose files upstream does not have.
    skip_missing: bool,
}

impl From<MirrorSettings> for MirrorEdit {
    fn from(body: MirrorSettings) -> Self {
        Self {
            archive_url: body.archive_url.filter(|url| !url.is_empty()),
            distribution: body.distribution.filter(|name| !name.is_empty()),
            components: body.components,
            architectures: body.architectures,
            filter: body.filter,
            filter_with_deps: body.filter_with_deps,
            skip_component_check: body.skip_component_check,
            skip_architecture_check: body.skip_architecture_check,
            download_sources: body.download_sources,
            download_udebs: body.download_udebs,
            download_installer: body.download_installer,
            download_appstream: body.download_app_stream,
            translations: body.translations,
            on_demand: body.on_demand,
            verbatim: body.verbatim,
            fallbacks: body.fallbacks,
            keyrings: None,
        }
    }
}

impl MirrorTrust {
    fn keyrings(&self) -> Option<Vec<PathBuf>> {
        let names = self
            .keyrings
            .as_ref()?
            .iter()
            .filter_map(|name| given(name));
        Some(names.map(PathBuf::from).collect())
    }
}

fn trust(call: &Call) -> Answer<Trust> {
    let body: MirrorTrust = call.body()?;
    for (field, is_given) in [
        (
            "Keyrings",
            body.keyrings().is_some_and(|named| !named.is_empty()),
        ),
        ("IgnoreSignatures", body.ignore_signatures == Some(true)),
        ("AllowExpired", body.allow_expired == Some(true)),
        ("AllowOlder", body.allow_older),
        ("AllowFuture", body.allow_future),
        (
            "AllowReleaseinfoChange",
            body.allow_releaseinfo_change == Some(true),
        ),
        ("AllowWeakSums", body.allow_weak_sums == Some(true)),
    ] {
        call.caller.reserve_for_admin(field, is_given)?;
    }
    Ok(Trust {
        keyrings: body.keyrings().unwrap_or_default(),
        ignore_signatures: body.ignore_signatures,
        allow_expired: body.allow_expired,
        allow_older: body.allow_older,
        allow_future: body.allow_future,
        allow_releaseinfo_change: body.allow_releaseinfo_change,
        allow_weak_sums: body.allow_weak_sums,
    })
}

fn describe(shelf: &Shelf, mirror: &Mirror) -> Answer {
    Reply::json(&MirrorJson::of(shelf, mirror))
}

fn list(call: &Call) -> Answer {
    let entry = |mirror: &Mirror| counted(MirrorJson::of(call.shelf(), mirror), &mirror.refs);
    Reply::json(
        &mirror::list(call.shelf())?
            .iter()
            .map(entry)
            .collect::<Vec<_>>(),
    )
}

fn create(call: &Call) -> Answer<Job> {
    let MirrorCreation { name, archive_url } = call.body()?;
    let (settings, trust) = (call.body::<MirrorSettings>()?.into(), trust(call)?);
    let new = NewMirror {
        name,
        archive_url,
        settings,
        ..NewMirror::default()
    };
    Ok(Job::new(
        format!("Create mirror {}", new.name),
        vec![Resource::Mirror(new.name.clone())],
        move |shelf| describe(shelf, &mirror::create(shelf, &new, &trust)?),
    ))
}

fn show(call: &Call) -> Answer {
    describe(
        call.shelf(),
        &mirror::get(call.shelf(), call.parameter("name"))?,
    )
}

fn edit(call: &Call) -> Answer<Job> {
    let name = existing::<Mirror>(call, call.parameter("name"))?;
    let edit = MirrorEdit {
        keyrings: call.body::<MirrorTrust>()?.keyrings(),
        ..call.body::<MirrorSettings>()?.into()
    };
    let trust = trust(call)?;
    Ok(Job::new(
        format!("Edit mirror {name}"),
        vec![Resource::Mirror(name.clone())],
        move |shelf| describe(shelf, &mirror::edit(shelf, &name, &edit, &trust)?),
    ))
}

/// Clients written for aptly 1.5 change the settings in the same request.
fn update(call: &Call) -> Answer<Job> {
    let name = existing::<Mirror>(call, call.parameter("name"))?;
    let (body, settings): (MirrorUpdate, MirrorSettings) = (call.body()?, call.body()?);
    let new_name = given(&body.name).unwrap_or(&name).to_owned();
    let edit: Option<MirrorEdit> = (settings != MirrorSettings::default()).then(|| settings.into());
    call.caller.reserve_for_admin(
        "a mirror's name or settings",
        edit.is_some() || new_name != name,
    )?;
    call.caller
        .reserve_for_admin("IgnoreChecksums", body.ignore_checksums)?;
    let options = UpdateOptions {
        trust: trust(call)?,
        force: body.force_update,
        ignore_checksums: body.ignore_checksums,
        skip_existing_packages: body.skip_existing_packages,
        latest: body.latest_only,
        skip_invalid: body.skip_invalid,
        skip_missing: body.skip_missing,
    };
    let [old, new] = [&name, &new_name].map(|name| Resource::Mirror(name.clone()));
    // As in aptly, a taken name is refused at once, even with `_async`.
    if new_name != name && !call.is_pending(&new) && mirror::get(call.shelf(), &new_name).is_ok() {
        let (kind, name) = ("mirror", new_name);
        return Err(crate::error::Error::from(StoreError::Exists { kind, name }).into());
    }
    let job = Job::new(
        format!("Update mirror {new_name}"),
        Vec::new(),
        move |shelf| {
            if new_name != name {
                mirror::rename(shelf, &name, &new_name)?;
            }
            if let Some(edit) = edit {
                mirror::edit(shelf, &new_name, &edit, &options.trust)?;
            }
            let report = mirror::update(shelf, &new_name, &options)?;
            shelf.reporter.notice(&report.to_string());
            Reply::json(&())
        },
    );
    Ok(job.renaming(old, new))
}

fn drop(call: &Call) -> Answer<Job> {
    let (name, force) = (
        existing::<Mirror>(call, call.parameter("name"))?,
        call.flag("force"),
    );
    Ok(Job::new(
        format!("Delete mirror {name}"),
        vec![Resource::Mirror(name.clone())],
        move |shelf| {
            mirror::drop(shelf, &name, force)?;
            Reply::json(&())
        },
    ))
}
