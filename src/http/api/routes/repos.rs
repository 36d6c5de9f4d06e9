//! Local repos, and moving stored packages in and out of them.

use super::*;
use crate::config::Flavor;
use crate::format::PackageKey;
use crate::ops::Shelf;
use crate::ops::repo::{self, NewRepo, RepoEdit, RepoJson, Transfer, TransferKind};
use crate::ops::snapshot::IfParent;
use crate::query::Query;
use crate::store::{Repo, Retention, Snapshot};

pub fn routes(config: &Config) -> Vec<Route> {
    // Programs written for debshelf expect the repo itself, whatever `AsyncAPI` says.
    let background = match config.flavor {
        Flavor::Aptly => Background::ByRequestOrSetting,
        Flavor::Debshelf => Background::ByRequest,
    };
    let by_keys = |line, handler, summary| {
        let route = Route::new(line, UploadToRepo, Queued(handler), summary);
        route
            .body(one::<PackageRefs>)
            .returns(one::<RepoJson>)
            .errors(&[(409, 400)])
    };
    vec![
        Route::new(
            "GET /api/repos",
            Read,
            Direct(list),
            "List local repos, each with NumPackages",
        )
        .returns(list_of::<RepoJson>),
        Route::new(
            "POST /api/repos",
            Admin,
            Queued(create),
            "Create a local repo",
        )
        .background(background)
        .body(one::<RepoCreation>)
        .body(one::<RepoSettings>)
        .status(201)
        .returns(one::<RepoJson>),
        Route::new(
            "GET /api/repos/{name}",
            Read,
            Direct(show),
            "Show a local repo",
        )
        .returns(one::<RepoJson>),
        Route::new(
            "PUT /api/repos/{name}",
            Admin,
            Queued(edit),
            "Change or rename a local repo",
        )
        .background(background)
        .body(one::<RepoSettings>)
        .returns(one::<RepoJson>),
        Route::new(
            "DELETE /api/repos/{name}",
            Admin,
            Queued(drop),
            "Drop a local repo",
        )
        .query(&[("force", "1 to drop it although it has snapshots")]),
        by_keys(
            "POST /api/repos/{name}/packages",
            |call| change(call, "Add packages to", repo::add_keys),
            "Add stored packages",
        ),
        by_keys(
            "DELETE /api/repos/{name}/packages",
            |call| change(call, "Delete packages from", repo::remove_keys),
            "Remove packages",
        ),
        Route::new(
            "POST /api/repos/{name}/copy/{src}/{query}",
            UploadToRepo,
            Queued(copy),
            "Copy packages from another repo",
        )
        .body(one::<CopyOptions>)
        .errors(&[(400, 422)]),
        Route::new(
            "POST /api/repos/{name}/prune",
            UploadToRepo,
            Queued(prune),
            "Remove old versions",
        )
        .body(one::<RepoPruning>),
    ]
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
struct RepoCreation {
    name: String,
    /// A snapshot whose packages the repo starts with.
    #[serde(default)]
    from_snapshot: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
struct RepoSettings {
    name: Option<String>,
    comment: Option<String>,
    default_distribution: Option<String>,
    default_component: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
struct PackageRefs {
    /// Package keys.
    package_refs: Vec<String>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, rename_all = "kebab-case")]
struct CopyOptions {
    with_deps: bool,
    dry_run: bool,
}

/// Without Keep, the repo's own policy applies.
#[derive(Default, Deserialize, ToSchema)]
#[serde(default, rename_all = "PascalCase")]
struct RepoPruning {
    /// How many versions of each name and architecture stay.
    keep: Option<usize>,
    /// Only what was added longer ago than this goes, such as 30d.
    older_than: String,
    query: String,
    dry_run: bool,
}

fn settings(call: &Call) -> Answer<RepoEdit> {
    let body: RepoSettings = call.body()?;
    Ok(RepoEdit {
        name: body.name.filter(|name| !name.is_empty()),
        comment: body.comment,
        default_distribution: body.default_distribution,
        default_component: body.default_component,
        ..RepoEdit::default()
    })
}

fn list(call: &Call) -> Answer {
    let repos = repo::list(call.shelf())?;
    Reply::json(
        &repos
            .iter()
            .map(|repo| counted(RepoJson::of(repo), &repo.refs))
            .collect::<Vec<_>>(),
    )
}

fn describe(repo: &Repo) -> Answer {
    Reply::json(&RepoJson::of(repo))
}

fn create(call: &Call) -> Answer<Job> {
    let body: RepoCreation = call.body()?;
    let new = NewRepo {
        from_snapshot: given(&body.from_snapshot).map(str::to_owned),
        name: body.name,
        settings: settings(call)?,
    };
    let mut resources = vec![Resource::Repo(new.name.clone())];
    if let Some(snapshot) = &new.from_snapshot {
        resources.push(Resource::Snapshot(existing::<Snapshot>(call, snapshot)?));
    }
    Ok(Job::new(
        format!("Create repository {}", new.name),
        resources,
        move |shelf| describe(&repo::create(shelf, &new)?),
    ))
}

fn show(call: &Call) -> Answer {
    describe(&repo::get(call.shelf(), call.parameter("name"))?)
}

fn edit(call: &Call) -> Answer<Job> {
    let edit = settings(call)?;
    let name = existing::<Repo>(call, call.parameter("name"))?;
    let [old, new] = [&name, edit.name.as_ref().unwrap_or(&name)].map(|it| Repo::resource(it));
    let job = Job::new(
        format!("Edit repository {name}"),
        Vec::new(),
        move |shelf| describe(&repo::edit(shelf, &name, &edit)?),
    );
    Ok(job.renaming(old, new))
}

fn drop(call: &Call) -> Answer<Job> {
    let (name, force) = (
        existing::<Repo>(call, call.parameter("name"))?,
        call.flag("force"),
    );
    Ok(Job::new(
        format!("Delete repo {name}"),
        vec![Resource::Repo(name.clone())],
        move |shelf| {
            repo::drop(shelf, &name, IfParent::from_force(force))?;
            Reply::empty()
        },
    ))
}

type ChangeKeys = fn(&Shelf, &str, &[String]) -> crate::error::Result<Repo>;

fn change(call: &Call, verb: &str, change: ChangeKeys) -> Answer<Job> {
    let body: PackageRefs = call.body()?;
    let name = existing::<Repo>(call, call.parameter("name"))?;
    Ok(Job::new(
        format!("{verb} repo {name}"),
        vec![Resource::Repo(name.clone())],
        move |shelf| describe(&change(shelf, &name, &body.package_refs)?),
    ))
}

fn copy(call: &Call) -> Answer<Job> {
    let options: CopyOptions = call.body()?;
    let repo = |parameter, role| {
        existing::<Repo>(call, call.parameter(parameter)).map_err(|error| {
            ApiError::bad_request(format_args!("{role} repo error: {}", error.message))
        })
    };
    let (to, from) = (repo("name", "dest")?, repo("src", "src")?);
    let query = call.parameter("query").to_owned();
    if from == to {
        return Err(repo::RepoError::SameRepo(from).into());
    }
    let resources = vec![Resource::Repo(from.clone()), Resource::Repo(to.clone())];
    Ok(Job::new(
        format!("Copy packages from repo {from} to repo {to}"),
        resources,
        move |shelf| {
            let CopyOptions { with_deps, dry_run } = options;
            let transfer = Transfer {
                kind: TransferKind::Copy,
                from: &from,
                to: &to,
                query: Query::parse(&query)?,
                with_deps,
                dry_run,
            };
            let copied = repo::transfer(shelf, &transfer)?;
            if copied.packages.is_empty() {
                return Err(ApiError::bad_request(format_args!(
                    "no package found for filter: '{query}'"
                )));
            }
            let lines = |verb: &str, keys: &[PackageKey]| -> Vec<String> {
                keys.iter()
                    .map(|key| format!("{verb} {}-{}({})", key.name(), key.version(), key.arch()))
                    .collect()
            };
            Reply::json(&json!({"Report": {
                "Warnings": Vec::from_iter(dry_run.then_some("Changes not saved, as dry run has been requested")),
                "Added": lines("added", &copied.packages),
                "Removed": lines("removed", &copied.pruned),
            }}))
        },
    ))
}

fn prune(call: &Call) -> Answer<Job> {
    let body: RepoPruning = call.body()?;
    let name = existing::<Repo>(call, call.parameter("name"))?;
    let older_than = duration("OlderThan", &body.older_than)?;
    let policy = match (body.keep, older_than, given(&body.query)) {
        (None, None, None) => None,
        (Some(keep), _, query) => Some(Retention {
            keep,
            older_than,
            query: query.map(str::to_owned),
        }),
        _ => return Err(ApiError::bad_request("OlderThan and Query need Keep")),
    };
    Ok(Job::new(
        format!("Prune repo {name}"),
        vec![Resource::Repo(name.clone())],
        move |shelf| {
            Reply::json(
                &json!({"Removed": repo::prune(shelf, &name, policy.as_ref(), body.dry_run)?}),
            )
        },
    ))
}
