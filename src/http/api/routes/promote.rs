//! Promotion between local repos, and the holds that keep packages back.

use super::*;
use crate::ops::key::SigningOptions;
use crate::ops::promote::{self, HoldJson, Outcome, Promotion};
use crate::store::Repo;

pub fn routes() -> Vec<Route> {
    vec![
        Route::new(
            "POST /api/repos/{name}/promote/{src}",
            UploadToRepo,
            Queued(promote),
            "Move what is ready from another repo, and publish both",
        )
        .body(one::<PromotionRequest>)
        .returns(one::<Outcome>),
        Route::new(
            "GET /api/repos/{name}/holds",
            Read,
            Direct(|call| Reply::json(&promote::holds(call.shelf(), call.parameter("name"))?)),
            "List the holds that keep packages from being promoted",
        )
        .returns(list_of::<HoldJson>),
        Route::new(
            "POST /api/repos/{name}/holds",
            Publish,
            Queued(hold),
            "Keep packages from being promoted",
        )
        .body(one::<HeldQuery>)
        .body(one::<HoldReason>)
        .returns(list_of::<HoldJson>),
        Route::new(
            "DELETE /api/repos/{name}/holds",
            Publish,
            Queued(release),
            "Release a hold",
        )
        .body(one::<HeldQuery>)
        .returns(list_of::<HoldJson>),
    ]
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, rename_all = "PascalCase")]
struct PromotionRequest {
    /// The name of a source, or a package query. By default, everything.
    query: String,
    /// How long the packages must have been in the other repo, such as 3d.
    min_age: String,
    /// Leave them there too.
    copy: bool,
    dry_run: bool,
    signing: Unlocking,
}

/// Publications are signed as they were before.
#[derive(Default, Deserialize, Serialize, ToSchema)]
#[serde(default, rename_all = "PascalCase")]
struct Unlocking {
    passphrase: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
struct HeldQuery {
    /// The name of a source, or a package query.
    query: String,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, rename_all = "PascalCase")]
struct HoldReason {
    reason: String,
}

fn promote(call: &Call) -> Answer<Job> {
    let body: PromotionRequest = call.body()?;
    let promotion = Promotion {
        from: existing::<Repo>(call, call.parameter("src"))?,
        to: existing::<Repo>(call, call.parameter("name"))?,
        queries: Vec::from_iter(given(&body.query).map(str::to_owned)),
        min_age: duration("MinAge", &body.min_age)?,
        copy: body.copy,
    };
    if !promotion.copy {
        call.caller.check(UploadToRepo, &promotion.from)?;
    }
    let locations = promote::publications(call.shelf(), &promotion)?;
    (locations.iter()).try_for_each(|location| call.caller.check_update(location))?;

    let Promotion { from, to, .. } = &promotion;
    let name = format!("Promote packages from repo {from} to repo {to}");
    let mut resources = vec![Resource::Repo(from.clone()), Resource::Repo(to.clone())];
    resources.extend(locations.into_iter().map(Resource::Publication));
    let signing = SigningOptions {
        passphrase: given(&body.signing.passphrase).map(Into::into),
        batch: true,
        ..SigningOptions::default()
    };
    let caller = call.caller.clone();
    Ok(Job::new(name, resources, move |shelf| {
        // A task that came first may have published one of the repos elsewhere.
        let locations = promote::publications(shelf, &promotion)?;
        (locations.iter()).try_for_each(|location| caller.check_update(location))?;
        Reply::json(&match body.dry_run {
            true => promote::preview(shelf, &promotion)?,
            false => promote::promote(shelf, &promotion, &signing)?,
        })
    }))
}

fn hold(call: &Call) -> Answer<Job> {
    let name = existing::<Repo>(call, call.parameter("name"))?;
    let (HeldQuery { query }, HoldReason { reason }) = (call.body()?, call.body()?);
    Ok(Job::new(
        format!("Hold packages in repo {name}"),
        vec![Resource::Repo(name.clone())],
        move |shelf| Reply::json(&promote::hold(shelf, &name, &[query], &reason)?),
    ))
}

fn release(call: &Call) -> Answer<Job> {
    let name = existing::<Repo>(call, call.parameter("name"))?;
    let HeldQuery { query } = call.body()?;
    Ok(Job::new(
        format!("Release packages in repo {name}"),
        vec![Resource::Repo(name.clone())],
        move |shelf| Reply::json(&promote::release(shelf, &name, &[query])?),
    ))
}
