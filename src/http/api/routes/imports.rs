//! Adding uploaded files to local repos.

use std::path::PathBuf;

use super::*;
use crate::config::Flavor;
use crate::error::Result;
use crate::ops::Shelf;
use crate::ops::upload::{self, AddOptions, IncludeOptions, Report};
use crate::store::Repo;
use crate::template::Template;

const FORCE_REPLACE: (&str, &str) = (
    "forceReplace",
    "1 to remove the packages that a new one clashes with",
);
const ADD: &[(&str, &str)] = &[
    FORCE_REPLACE,
    ("noRemove", "1 to leave the files where they are"),
];
const INCLUDE: &[(&str, &str)] = &[
    FORCE_REPLACE,
    ("noRemoveFiles", "1 to leave the files where they are"),
    ("acceptUnsigned", "1 to take a .changes that is not signed"),
    ("ignoreSignature", "1 not to check signatures"),
];

pub fn routes() -> Vec<Route> {
    let route = |line, handler, query, summary| {
        Route::new(line, UploadToRepo, Queued(handler), summary)
            .query(query)
            .returns(one::<Imported>)
    };
    vec![
        route(
            "POST /api/repos/{name}/file/{dir}",
            add,
            ADD,
            "Add the packages in an upload directory",
        ),
        route(
            "POST /api/repos/{name}/file/{dir}/{file}",
            add,
            ADD,
            "Add one uploaded package",
        ),
        route(
            "POST /api/repos/{name}/include/{dir}",
            include,
            INCLUDE,
            "Include every .changes in an upload directory",
        ),
        route(
            "POST /api/repos/{name}/include/{dir}/{file}",
            include,
            INCLUDE,
            "Include one uploaded .changes",
        ),
    ]
}

/// As in aptly, the status is 200 even if files failed.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
struct Imported {
    failed_files: Vec<String>,
    report: ImportReport,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
struct ImportReport {
    warnings: Vec<String>,
    added: Vec<String>,
    removed: Vec<String>,
}

fn add(call: &Call) -> Answer<Job> {
    let repo = existing::<Repo>(call, call.parameter("name"))?;
    let options = add_options(call, "noRemove");
    let (resource, remove) = (Resource::Repo(repo.clone()), options.remove_files);
    let (dir, file) = (call.parameter("dir"), call.parameter("file"));
    let name = match file {
        "" => format!("Add packages from dir {dir} to repo {repo}"),
        _ => format!("Add package {file} from dir {dir} to repo {repo}"),
    };
    import(
        call,
        name,
        resource,
        remove,
        Box::new(move |shelf, paths| upload::add(shelf, &repo, paths, &options)),
    )
}

fn include(call: &Call) -> Answer<Job> {
    let repo = call.parameter("name");
    let resource = if repo.contains("{{") {
        call.caller.check_upload_to_all()?;
        Template::parse(repo)?;
        Resource::AllRepos
    } else {
        Resource::Repo(existing::<Repo>(call, repo)?)
    };
    let options = IncludeOptions {
        repo: repo.to_owned(),
        accept_unsigned: call.flag("acceptUnsigned"),
        ignore_signatures: call.flag("ignoreSignature").then_some(true),
        add: add_options(call, "noRemoveFiles"),
        ..IncludeOptions::default()
    };
    let remove = options.add.remove_files;
    let files = match (call.parameter("dir"), call.parameter("file")) {
        (dir, "") => format!("changes files in dir {dir}"),
        (dir, file) => format!("changes file {file} from dir {dir}"),
    };
    import(
        call,
        format!("Include packages from {files} to repo matching template {repo}"),
        resource,
        remove,
        Box::new(move |shelf, paths| upload::include(shelf, paths, &options)),
    )
}

fn add_options(call: &Call, keep_flag: &str) -> AddOptions {
    AddOptions {
        force_replace: call.flag("forceReplace"),
        remove_files: !call.flag(keep_flag),
        ..AddOptions::default()
    }
}

type Importer = Box<dyn FnOnce(&Shelf, &[PathBuf]) -> Result<Report> + Send>;

fn import(
    call: &Call,
    name: String,
    target: Resource,
    remove: bool,
    importer: Importer,
) -> Answer<Job> {
    let directory = files::directory(call)?;
    let path = directory.select(call.parameter("file"))?;
    let wording = call.wording();
    Ok(Job::new(
        name,
        vec![target, directory.resource()],
        move |shelf| {
            directory.check_access()?;
            let outcome = importer(shelf, &[path])?;
            if remove {
                directory.remove_if_empty()?;
            }
            let refusals = outcome.failed.iter();
            let mut warnings: Vec<_> =
                (refusals.map(|failed| wording.warning(&failed.file, &failed.error))).collect();
            match shelf.config.flavor {
                // A client of aptly may take any warning for a failure.
                Flavor::Aptly => {
                    (outcome.notes.iter()).for_each(|note| shelf.reporter.warning(note))
                }
                Flavor::Debshelf => {
                    warnings.extend(outcome.notes.iter().map(|note| wording.notice(note)))
                }
            }
            let report = ImportReport {
                warnings,
                added: outcome.added_lines(),
                removed: outcome.removed_lines(),
            };
            let failed_files = outcome.failed_files();
            let sections = [
                ("Added", &report.added),
                ("Removed", &report.removed),
                ("Warnings", &report.warnings),
                ("Failed files", &failed_files),
            ];
            for (title, lines) in sections.into_iter().filter(|(_, lines)| !lines.is_empty()) {
                shelf
                    .reporter
                    .notice(&format!("{title}: {}", lines.join(", ")));
            }
            Reply::json(&Imported {
                failed_files,
                report,
            })
        },
    ))
}
