//! Snapshots.

use super::*;
use crate::config::Flavor;
use crate::ops::Shelf;
use crate::ops::package::Queries;
use crate::ops::snapshot::{
    self, Change, Contents, Difference, IfParent, MergeRule, NewSnapshot, Parent, Pull,
    SnapshotEdit, SnapshotJson, SnapshotPruning,
};
use crate::store::{Mirror, Repo, Snapshot};

pub fn routes() -> Vec<Route> {
    let creating = |line, handler, summary| {
        Route::new(line, Publish, Queued(handler), summary)
            .status(201)
            .returns(one::<SnapshotJson>)
            .errors(&[(409, 400)])
    };
    vec![
        Route::new(
            "GET /api/snapshots",
            Read,
            Direct(list),
            "List snapshots, each with NumPackages",
        )
        .query(&[("sort", "name or time")])
        .returns(list_of::<SnapshotJson>),
        creating(
            "POST /api/snapshots",
            of_keys,
            "Create a snapshot from other snapshots and package keys",
        )
        .body(one::<SnapshotName>)
        .body(one::<SnapshotKeys>),
        creating(
            "POST /api/repos/{name}/snapshots",
            of_repo,
            "Take a snapshot of a local repo",
        )
        .body(one::<SnapshotName>),
        creating(
            "POST /api/mirrors/{name}/snapshots",
            of_mirror,
            "Take a snapshot of a mirror",
        )
        .body(one::<SnapshotName>),
        creating(
            "POST /api/snapshots/{name}/merge",
            merge,
            "Merge snapshots into a new one of this name",
        )
        .body(one::<MergeSources>)
        .query(&[
            ("latest", "1 to keep only the newest versions"),
            ("no-remove", "1 to keep every version"),
        ]),
        creating(
            "POST /api/snapshots/{name}/pull",
            pull,
            "Make a new snapshot of this one and packages from another",
        )
        .body(one::<PullRequest>)
        .query(&[
            ("all-matches", "1 to pull every version that matches"),
            ("dry-run", "1 to answer only what would change"),
            ("no-deps", "1 to pull no dependencies"),
            ("no-remove", "1 to keep other versions of what is pulled"),
        ]),
        Route::new(
            "GET /api/snapshots/{name}",
            Read,
            Direct(show),
            "Show a snapshot",
        )
        .returns(one::<SnapshotJson>),
        Route::new(
            "PUT /api/snapshots/{name}",
            Publish,
            Queued(edit),
            "Rename a snapshot or change its description",
        )
        .body(one::<SnapshotChanges>)
        .returns(one::<SnapshotJson>),
        Route::new(
            "DELETE /api/snapshots/{name}",
            Publish,
            Queued(drop),
            "Drop a snapshot",
        )
        .query(&[("force", "1 to drop it although others were made from it")]),
        Route::new(
            "GET /api/snapshots/{name}/diff/{other}",
            Read,
            Direct(diff),
            "Compare two snapshots",
        )
        .query(&[("onlyMatching", "1 for only the packages that both have")])
        .returns(list_of::<Difference>),
        Route::new(
            "POST /api/snapshots-prune",
            Publish,
            Queued(prune),
            "Drop old snapshots",
        )
        .body(one::<PruneRequest>),
    ]
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
struct SnapshotName {
    name: String,
    #[serde(default)]
    description: String,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, rename_all = "PascalCase")]
struct SnapshotKeys {
    /// Their packages, in turn. Beside PackageRefs they are only recorded as its parents, except
    /// under the name aptly.
    source_snapshots: Vec<String>,
    package_refs: Vec<String>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, rename_all = "PascalCase")]
struct SnapshotChanges {
    name: String,
    description: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
struct MergeSources {
    sources: Vec<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
struct PullRequest {
    source: String,
    destination: String,
    queries: Vec<String>,
    #[serde(default)]
    architectures: Vec<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
struct PruneRequest {
    /// A shell pattern for the names to consider.
    pattern: String,
    /// How many of the newest stay, whatever their age.
    #[serde(default)]
    keep: usize,
    /// Such as 30d.
    #[serde(default)]
    older_than: String,
    /// Also drop those that a remaining snapshot was made from.
    #[serde(default)]
    force: bool,
    #[serde(default)]
    dry_run: bool,
}

impl SnapshotName {
    fn create(&self, shelf: &Shelf, contents: Contents) -> Answer {
        let new = NewSnapshot {
            name: &self.name,
            contents,
            description: given(&self.description),
        };
        describe(&snapshot::create(shelf, &new)?)
    }
}

fn describe(snapshot: &Snapshot) -> Answer {
    Reply::json(&SnapshotJson::of(snapshot))
}

/// The snapshots that a job reads, which must exist, and the one that it makes.
fn resources(call: &Call, sources: &[String], result: &str) -> Answer<Vec<Resource>> {
    let sources = sources.iter().map(|name| existing::<Snapshot>(call, name));
    sources
        .chain([Ok(result.to_owned())])
        .map(|name| name.map(Resource::Snapshot))
        .collect()
}

fn list(call: &Call) -> Answer {
    let order = call
        .query("sort")
        .map(str::parse)
        .transpose()?
        .unwrap_or_default();
    let entry = |snapshot: &Snapshot| counted(SnapshotJson::of(snapshot), &snapshot.refs);
    Reply::json(
        &snapshot::list(call.shelf(), order)?
            .iter()
            .map(entry)
            .collect::<Vec<_>>(),
    )
}

fn of_keys(call: &Call) -> Answer<Job> {
    let (new, body): (SnapshotName, SnapshotKeys) = (call.body()?, call.body()?);
    let resources = resources(call, &body.source_snapshots, &new.name)?;
    Ok(Job::new(
        format!("Create snapshot {}", new.name),
        resources,
        move |shelf| {
            let (sources, keys) = (&body.source_snapshots, &body.package_refs);
            // Programs written for debshelf name the parents of the keys that they picked.
            let contents = match shelf.config.flavor {
                Flavor::Debshelf if !keys.is_empty() => Contents::Keys { keys, sources },
                _ => Contents::Layers { sources, keys },
            };
            new.create(shelf, contents)
        },
    ))
}

fn of_repo(call: &Call) -> Answer<Job> {
    let new: SnapshotName = call.body()?;
    let repo = existing::<Repo>(call, call.parameter("name"))?;
    let resources = vec![
        Resource::Repo(repo.clone()),
        Resource::Snapshot(new.name.clone()),
    ];
    Ok(Job::new(
        format!("Create snapshot of repo {repo}"),
        resources,
        move |shelf| new.create(shelf, Contents::Repo(&repo)),
    ))
}

fn of_mirror(call: &Call) -> Answer<Job> {
    let new: SnapshotName = call.body()?;
    let mirror = existing::<Mirror>(call, call.parameter("name"))?;
    let resources = vec![
        Resource::Mirror(mirror.clone()),
        Resource::Snapshot(new.name.clone()),
    ];
    Ok(Job::new(
        format!("Create snapshot of mirror {mirror}"),
        resources,
        move |shelf| new.create(shelf, Contents::Mirror(&mirror)),
    ))
}

fn merge(call: &Call) -> Answer<Job> {
    let MergeSources { sources } = call.body()?;
    let rule = MergeRule::from_flags(call.flag("latest"), call.flag("no-remove"))?;
    let name = call.parameter("name").to_owned();
    Ok(Job::new(
        format!("Merge snapshot {name}"),
        resources(call, &sources, &name)?,
        move |shelf| describe(&snapshot::merge(shelf, &name, &sources, rule)?),
    ))
}

fn pull(call: &Call) -> Answer<Job> {
    let PullRequest {
        source,
        destination,
        queries,
        architectures,
    } = call.body()?;
    let base = call.parameter("name").to_owned();
    let resources = resources(call, &[base.clone(), source.clone()], &destination)?;
    let wanted = Queries {
        // aptly's API parts them by commas in the description, unlike its command line.
        as_written: queries.join(", "),
        ..Queries::parse(&queries)?
    };
    let [all_matches, dry_run, no_deps, no_remove] =
        ["all-matches", "dry-run", "no-deps", "no-remove"].map(|name| call.flag(name));
    let name = format!("Pull snapshot {source} into {base} and save as {destination}");
    Ok(Job::new(name, resources, move |shelf| {
        let shelf = shelf.with_config(|config| {
            if !architectures.is_empty() {
                config.architectures = architectures;
            }
        });
        let pull = Pull {
            base: &base,
            source: &source,
            destination: &destination,
            wanted,
            no_deps,
            no_remove,
            all_matches,
            dry_run,
        };
        let pulled = snapshot::pull(&shelf, &pull)?;
        if let Some(snapshot) = &pulled.snapshot {
            return describe(snapshot);
        }
        let (mut added, mut removed) = (Vec::new(), Vec::new());
        for change in &pulled.changes {
            match change {
                Change::Added(key) => added.push(key.label()),
                Change::Removed(key) => removed.push(key.label()),
            }
        }
        Ok(
            Reply::json(&json!({"added_packages": added, "removed_packages": removed}))?
                .with_status(200),
        )
    }))
}

fn show(call: &Call) -> Answer {
    describe(&snapshot::get(call.shelf(), call.parameter("name"))?)
}

fn edit(call: &Call) -> Answer<Job> {
    let body: SnapshotChanges = call.body()?;
    let name = existing::<Snapshot>(call, call.parameter("name"))?;
    let [old, new] = [&name, given(&body.name).unwrap_or(&name)].map(Snapshot::resource);
    let edit = SnapshotEdit {
        name: given(&body.name).map(str::to_owned),
        description: given(&body.description).map(str::to_owned),
    };
    let job = Job::new(
        format!("Update snapshot {name}"),
        Vec::new(),
        move |shelf| describe(&snapshot::edit(shelf, &name, &edit)?),
    );
    Ok(job.renaming(old, new))
}

fn drop(call: &Call) -> Answer<Job> {
    let name = existing::<Snapshot>(call, call.parameter("name"))?;
    let force = call.flag("force");
    // What it was made from can be dropped once it is gone, so such a request must wait.
    let mut resources = vec![Snapshot::resource(&name)];
    match snapshot::parents(call.shelf(), &name) {
        Ok(parents) => resources.extend(parents.iter().map(parent_resource)),
        // A task has yet to make it, from who knows what.
        Err(_) => resources.push(Resource::Store),
    }
    Ok(Job::new(
        format!("Delete snapshot {name}"),
        resources,
        move |shelf| {
            snapshot::drop(shelf, &name, IfParent::from_force(force))?;
            Reply::empty()
        },
    ))
}

fn parent_resource(parent: &Parent) -> Resource {
    match parent {
        Parent::Repo(repo) => Repo::resource(&repo.name),
        Parent::Mirror(mirror) => Mirror::resource(&mirror.name),
        Parent::Snapshot(snapshot) => Snapshot::resource(&snapshot.name),
    }
}

fn diff(call: &Call) -> Answer {
    let mut differences = snapshot::diff(
        call.shelf(),
        call.parameter("name"),
        call.parameter("other"),
    )?;
    if call.flag("onlyMatching") {
        differences.retain(Difference::is_on_both_sides);
    }
    Reply::json(&differences)
}

fn prune(call: &Call) -> Answer<Job> {
    let PruneRequest {
        pattern,
        keep,
        older_than,
        force,
        dry_run,
    } = call.body()?;
    let pruning = SnapshotPruning {
        pattern,
        keep,
        older_than: duration("OlderThan", &older_than)?,
        force,
        dry_run,
    };
    Ok(Job::new(
        format!("Prune snapshots {}", pruning.pattern),
        vec![Resource::AllSnapshots],
        move |shelf| {
            let pruned = snapshot::prune(shelf, &pruning)?;
            let names = |snapshots: Vec<Snapshot>| {
                snapshots
                    .into_iter()
                    .map(|snapshot| snapshot.name)
                    .collect::<Vec<_>>()
            };
            Reply::json(&json!({
                "Dropped": names(pruned.dropped),
                "KeptAsPublished": names(pruned.published),
                "KeptAsBases": names(pruned.bases),
                "KeptAsSources": names(pruned.sources),
            }))
        },
    ))
}
